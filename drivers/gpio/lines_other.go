//go:build !linux

package gpio

import (
	"errors"
	"fmt"
)

// Lines fails: GPIO needs Linux.
func Lines() ([]Line, error) { return nil, fmt.Errorf("GPIO needs Linux: %w", errors.ErrUnsupported) }

func claim(string) (line, error) {
	_, err := Lines()
	return nil, err
}
