package main

import "errors"

type nmosCmd struct{}

func (c *nmosCmd) Run() error { return errors.ErrUnsupported }
