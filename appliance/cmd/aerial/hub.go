package main

import "errors"

type hubCmd struct{}

func (c *hubCmd) Run() error { return errors.ErrUnsupported }
