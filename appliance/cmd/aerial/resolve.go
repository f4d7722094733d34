package main

import "errors"

type resolveCmd struct{}

func (c *resolveCmd) Run() error { return errors.ErrUnsupported }
