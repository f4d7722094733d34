package main

import "errors"

type scanCmd struct{}

func (c *scanCmd) Run() error { return errors.ErrUnsupported }
