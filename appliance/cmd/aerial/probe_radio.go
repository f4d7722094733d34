package main

import (
	"context"
	"errors"
)

func (c *probeCmd) probeRadio(context.Context) error { return errors.ErrUnsupported }
