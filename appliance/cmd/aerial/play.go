package main

import "errors"

type playCmd struct{}

func (c *playCmd) Run() error { return errors.ErrUnsupported }
