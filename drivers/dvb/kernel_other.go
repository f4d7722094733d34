//go:build !linux

package dvb

import (
	"errors"
	"fmt"
)

func (Kernel) adapters() ([]Adapter, error) { return nil, nil }

func (Kernel) open(int) (Tuner, error) {
	return nil, fmt.Errorf("DVB tuners need Linux; use a network or file source here: %w", errors.ErrUnsupported)
}
