//go:build !linux

package rtlsdr

import (
	"errors"
	"fmt"
)

func list() ([]Info, error) { return nil, nil }

func openPort(Options) (Info, port, error) {
	return Info{}, nil, fmt.Errorf("RTL-SDR dongles need Linux; here, serve one with rtl_tcp: %w", errors.ErrUnsupported)
}
