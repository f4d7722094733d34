// Package rig builds the aerial program and runs it for tests that drive it
// from outside.
package rig

import (
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/aerialbox/aerial/protocols/captest"
)

const (
	// Patience bounds a wait. It is long because emulators share the machine.
	Patience = 2 * time.Minute
	// EmulatorPatience bounds a boot, or other long work in an emulator.
	EmulatorPatience = 8 * time.Minute
)

// Need returns the path of a peer program, or fails naming its Debian package.
func Need(t testing.TB, program, debianPackage string) string {
	t.Helper()
	for _, name := range []string{program, "/usr/sbin/" + program, "/sbin/" + program} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	t.Fatalf("%s is missing: install the Debian package %s", program, debianPackage)
	return ""
}

// Aerial returns the path of the program, built from this checkout. The
// AERIAL_BINARY environment variable names one that is built already.
func Aerial(t testing.TB) string {
	t.Helper()
	if path := os.Getenv("AERIAL_BINARY"); path != "" {
		return path
	}
	root := captest.Root(t)
	path := filepath.Join(root, "build", "aerial")
	Output(t, "go", "build", "-C", root, "-trimpath", "-o", path, "./appliance/cmd/aerial")
	return path
}

// Output runs a program to its end and returns its standard output.
func Output(t testing.TB, program string, args ...string) string {
	t.Helper()
	var stderr bytes.Buffer
	cmd := exec.Command(program, args...)
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0")
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s %s: %v\n%s%s", program, strings.Join(args, " "), err, out, stderr.Bytes())
	}
	return string(out)
}

// FreePorts returns the first of n consecutive free loopback ports. They lie
// below the range that the kernel hands to outgoing connections.
func FreePorts(t testing.TB, n int) int {
	t.Helper()
	for range 100 {
		base := 10000 + rand.IntN(22000)
		free := true
		for port := base; port < base+n && free; port++ {
			l, err := net.Listen("tcp", fmt.Sprintf("127.0.0.1:%d", port))
			if free = err == nil; free {
				l.Close()
			}
		}
		if free {
			return base
		}
	}
	t.Fatalf("found no %d free ports in a row", n)
	return 0
}

// Eventually calls check until it returns nil, for at most Patience.
func Eventually(t testing.TB, what string, check func() error) {
	t.Helper()
	Within(t, Patience, what, check)
}

// Within is Eventually with another bound.
func Within(t testing.TB, patience time.Duration, what string, check func() error) {
	t.Helper()
	deadline := time.Now().Add(patience)
	for {
		err := check()
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("waiting for %s: %v", what, err)
		}
		time.Sleep(100 * time.Millisecond)
	}
}

// Get returns the body of a 200 answer.
func Get(url string) (string, error) {
	client := http.Client{Timeout: 20 * time.Second}
	resp, err := client.Get(url)
	if err != nil {
		return "", err
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	if err == nil && resp.StatusCode != http.StatusOK {
		err = fmt.Errorf("%s: %s: %s", url, resp.Status, body)
	}
	return string(body), err
}

// Process is a program running in the background until the test ends.
type Process struct {
	Cmd  *exec.Cmd
	done chan struct{}

	mu  sync.Mutex
	log bytes.Buffer
}

// Start runs a program in the background. Its output is shown if the test fails.
func Start(t testing.TB, program string, args ...string) *Process {
	t.Helper()
	p := &Process{Cmd: exec.Command(program, args...), done: make(chan struct{})}
	p.Cmd.Stdout, p.Cmd.Stderr, p.Cmd.WaitDelay = p, p, time.Second
	if err := p.Cmd.Start(); err != nil {
		t.Fatal(err)
	}
	go func() {
		_ = p.Cmd.Wait() // the outcome is in Cmd.ProcessState
		close(p.done)
	}()
	t.Cleanup(func() {
		p.Stop()
		if t.Failed() {
			t.Logf("output of %s %s:\n%s", program, strings.Join(args, " "), p.Log())
		}
	})
	return p
}

// Write collects the program's output.
func (p *Process) Write(b []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.log.Write(b)
}

// Log returns the program's output so far.
func (p *Process) Log() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.log.String()
}

// Done is closed when the program has ended.
func (p *Process) Done() <-chan struct{} { return p.done }

// Stop interrupts the program, and kills it if it lingers.
func (p *Process) Stop() {
	_ = p.Cmd.Process.Signal(os.Interrupt) // it may have ended already
	select {
	case <-p.done:
	case <-time.After(15 * time.Second):
		p.Kill()
	}
}

// Kill ends the program as kill -9 does.
func (p *Process) Kill() {
	_ = p.Cmd.Process.Kill() // it may have ended already
	<-p.done
}
