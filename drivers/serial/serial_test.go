package serial

import (
	"errors"
	"io"
	"net"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestResolve(t *testing.T) {
	list := func() ([]Info, error) {
		return []Info{
			{Path: "/dev/ttyS0"},
			{Path: "/dev/ttyACM0", USBID: "2341:0043", Serial: "A1"},
			{Path: "/dev/ttyACM1", USBID: "2341:0043", Serial: "B2"},
			{Path: "/dev/ttyUSB0", USBID: "1a86:7523"},
		}, nil
	}
	for name, want := range map[string]string{
		"usb": "/dev/ttyACM0", "USB:1A86:7523": "/dev/ttyUSB0", "2341:0043": "/dev/ttyACM0",
		"usb:2341:0043:b2": "/dev/ttyACM1", "COM3": "COM3", "usb:dead:beef": "usb:1a86:7523", "usb:23": "like usb:2341:0043",
	} {
		got, err := resolve(name, list)
		if got != want && (err == nil || !strings.Contains(err.Error(), want)) {
			t.Errorf("resolve(%q) = %q, %v; want %q", name, got, err, want)
		}
	}
}

type board struct{ net.Conn }

func (board) resets() bool { return true }
func (board) discard()     {}

// socket is a USB socket: plug gives the board's end of a new cable.
type socket chan device

func (s socket) plug() net.Conn {
	ours, theirs := net.Pipe()
	s <- board{ours}
	return theirs
}

func (s socket) open(Options) (device, string, error) {
	select {
	case d := <-s:
		return d, "board", nil
	default:
		return nil, "", errors.New("not plugged in")
	}
}

func TestWaitsForBootAndSurvivesReplugging(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		usb := make(socket, 1)
		p := start(Options{}, usb.open)
		defer func() { _ = p.Close() }()
		for range 2 {
			if err := p.Send(t.Context(), []byte("lost")); err == nil {
				t.Fatal("sent to a board that is not there")
			}
			cable, plugged := usb.plug(), time.Now()
			time.Sleep(time.Second)
			go func() { _ = p.Send(t.Context(), []byte("hi")) }()
			got := make([]byte, 2)
			if _, err := io.ReadFull(cable, got); err != nil || string(got) != "hi" || time.Since(plugged) < BootTime {
				t.Fatalf("got %q, %v after %v", got, err, time.Since(plugged))
			}
			_ = cable.Close()
			synctest.Wait()
		}
	})
}

func TestStuckDeviceIsGivenUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		usb := make(socket, 1)
		usb.plug()
		p := start(Options{}, usb.open)
		defer func() { _ = p.Close() }()
		if err := p.Send(t.Context(), []byte("x")); err == nil || !strings.Contains(err.Error(), "stopped taking data") {
			t.Errorf("got %v", err)
		}
	})
}
