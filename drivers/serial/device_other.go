//go:build !linux

package serial

import (
	"fmt"

	"go.bug.st/serial"
)

// Ports lists the serial ports that are present. USB ids are known on Linux only.
func Ports() ([]Info, error) {
	paths, err := serial.GetPortsList()
	if err != nil {
		return nil, fmt.Errorf("list serial ports: %w", err)
	}
	var ports []Info
	for _, path := range paths {
		ports = append(ports, Info{Path: path})
	}
	return ports, nil
}

type libraryPort struct{ serial.Port }

func openDevice(path string, baud int) (device, error) {
	p, err := serial.Open(path, &serial.Mode{BaudRate: baud})
	if err != nil {
		return nil, err
	}
	return libraryPort{p}, nil
}

func (p libraryPort) resets() bool {
	_, err := p.GetModemStatusBits()
	return err == nil
}

func (p libraryPort) discard() { _ = p.ResetOutputBuffer() }
