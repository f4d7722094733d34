//go:build !unix

package pivm

import "errors"

func lock(string) (unlock func(), err error) {
	return nil, errors.New("the hardware tests run on Linux")
}
