package main

import (
	"context"
	"errors"
	"io"
)

type radioScanFlags struct{}

type radioScan struct{}

func (*radioScan) Print(io.Writer) error { return errors.ErrUnsupported }

func (c *scanCmd) scanRadio(context.Context, string) (*radioScan, error) { return nil, nil }
