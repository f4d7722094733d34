//go:build !unix

package app

import "github.com/aerialbox/aerial/protocols/star"

func starLimits() star.Options { return star.Options{} }
