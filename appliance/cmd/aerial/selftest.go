package main

import "errors"

type selftestCmd struct{}

func (c *selftestCmd) Run() error { return errors.ErrUnsupported }
