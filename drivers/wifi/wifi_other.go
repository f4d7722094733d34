//go:build !linux

package wifi

import (
	"context"
	"errors"
	"fmt"
)

var errNotLinux = fmt.Errorf("wifi: only on Linux: %w", errors.ErrUnsupported)

// Device is a wireless interface, which only Linux has.
type Device struct{}

// Open fails on this system.
func Open(string) (*Device, error) { return nil, errNotLinux }

func (*Device) Close() error                                            { return errNotLinux }
func (*Device) SetCountry(context.Context, string) error                { return errNotLinux }
func (*Device) Scan(context.Context, string) ([]AccessPoint, error)     { return nil, errNotLinux }
func (*Device) Signal(AccessPoint) (int, error)                         { return 0, errNotLinux }
func (*Device) Join(context.Context, AccessPoint, string, func()) error { return errNotLinux }
