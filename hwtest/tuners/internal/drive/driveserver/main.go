//go:build hwtest

// Driveserver serves package drive inside a test guest.
package main

import (
	"errors"
	"log"
	"net"
	"net/rpc"

	"github.com/aerialbox/aerial/hwtest/tuners/internal/drive"
)

func main() {
	server := rpc.NewServer()
	listener, err := net.ListenTCP("tcp4", &net.TCPAddr{IP: net.IPv4(10, 0, 2, 15), Port: drive.Port})
	if err := errors.Join(err, server.Register(&drive.DVB{}), server.Register(&drive.RTL{})); err != nil {
		log.Fatal(err)
	}
	server.Accept(listener)
}
