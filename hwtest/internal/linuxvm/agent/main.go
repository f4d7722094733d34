//go:build hwtest && linux

// Agent runs inside a test guest. It runs scripts for the host and attaches
// the host's emulated USB devices.
package main

import (
	"errors"
	"fmt"
	"log"
	"net"
	"net/rpc"
	"os"
	"os/exec"
	"strings"
	"syscall"

	"github.com/aerialbox/aerial/hwtest/internal/linuxvm/remote"
)

// Shell is the service that the host calls.
type Shell struct{}

// Run runs a script to its end or its first failure.
func (Shell) Run(script string, result *remote.Result) error {
	var stdout, stderr strings.Builder
	cmd := exec.Command("sh", "-ec", script)
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	if err := cmd.Run(); cmd.ProcessState == nil {
		return err
	}
	*result = remote.Result{Status: cmd.ProcessState.ExitCode(), Stdout: stdout.String(), Stderr: stderr.String()}
	return nil
}

// Uptime gives the contents of /proc/uptime, more cheaply than Run would.
func (Shell) Uptime(_ bool, text *string) error {
	data, err := os.ReadFile("/proc/uptime")
	*text = string(data)
	return err
}

func main() {
	server := rpc.NewServer()
	err := server.Register(Shell{})
	commands, err1 := net.ListenTCP("tcp4", &net.TCPAddr{IP: guestAddress(), Port: remote.AgentPort})
	usb, err2 := net.ListenTCP("tcp4", &net.TCPAddr{IP: guestAddress(), Port: remote.USBPort})
	if err := errors.Join(err, err1, err2); err != nil {
		log.Fatal(err)
	}
	fmt.Println(remote.Ready)
	go server.Accept(commands)
	for {
		conn, err := usb.AcceptTCP()
		if err != nil {
			log.Fatal(err)
		}
		if err := attach(conn); err != nil {
			log.Print(err)
		}
	}
}

// guestAddress is QEMU's address for a guest. Listening there alone keeps the
// agent from starting on any other machine.
func guestAddress() net.IP { return net.IPv4(10, 0, 2, 15) }

// attach hands a socket to the first free port of the virtual host controller.
func attach(conn *net.TCPConn) error {
	defer conn.Close() // the kernel keeps its own reference
	file, err := conn.File()
	if err != nil {
		return err
	}
	defer file.Close()
	const deviceID, highSpeed = 1, 3
	for port := 0; ; port++ {
		request := fmt.Appendf(nil, "%d %d %d %d", port, file.Fd(), deviceID, highSpeed)
		if err := os.WriteFile("/sys/devices/platform/vhci_hcd.0/attach", request, 0); !errors.Is(err, syscall.EBUSY) {
			return err
		}
	}
}
