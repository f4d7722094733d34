//go:build tools

// Package gokrazyconfig keeps the modules that config.json names in go.mod,
// which "go mod tidy" would otherwise drop. No program imports it.
package gokrazyconfig

import (
	_ "github.com/gokrazy/firmware"
	_ "github.com/gokrazy/gokrazy"
	_ "github.com/gokrazy/gokrazy/cmd/dhcp"
	_ "github.com/gokrazy/gokrazy/cmd/ntp"
	_ "github.com/gokrazy/gokrazy/cmd/randomd"
	_ "github.com/gokrazy/kernel.rpi"
)
