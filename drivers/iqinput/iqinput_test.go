package iqinput_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/aerialbox/aerial/drivers/iqinput"
)

const header = "RTL0\x00\x00\x00\x05\x00\x00\x00\x1d"

// serve runs a server for one client, and gives what that client sent.
func serve(t *testing.T, data []byte, hangUp bool) (address string, received <-chan []byte) {
	t.Helper()
	listener, err := (&net.ListenConfig{}).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { listener.Close() })
	commands := make(chan []byte, 1)
	go func() {
		conn, err := listener.Accept()
		if err != nil {
			return
		}
		defer conn.Close()
		_, _ = conn.Write(data)
		if hangUp {
			_ = conn.(*net.TCPConn).CloseWrite()
		}
		all, _ := io.ReadAll(conn)
		commands <- all
	}()
	return listener.Addr().String(), commands
}

func TestTCPSetsUpAndSkipsStaleSamples(t *testing.T) {
	stale := strings.Repeat("s", 576_000)
	address, received := serve(t, []byte(header+stale+"one!"), false)
	c, err := iqinput.DialTCP(t.Context(), iqinput.TCPOptions{
		Address: address, Frequency: 94_200_000, SampleRate: 960_000, ManualGain: true, Gain: 29.7, PPM: -12, BiasTee: true, Direct: iqinput.BranchQ,
	})
	if err != nil {
		t.Fatal(err)
	}
	p := make([]byte, 5)
	if n, err := c.Read(t.Context(), p); err != nil || string(p[:n]) != "one!" {
		t.Fatalf("read %q, %v", p[:n], err)
	}
	if err := c.Tune(100_000_000); err != nil {
		t.Fatal(err)
	}
	c.Close()
	want := "02000ea600" + "05fffffff4" + "0300000001" + "0400000129" + "0e00000001" + "0900000002" + "01059d60c0" + "0105f5e100"
	if got := fmt.Sprintf("%x", <-received); got != want {
		t.Errorf("\n got %s\nwant %s", got, want)
	}
}

func TestTCPFailures(t *testing.T) {
	for _, c := range []struct {
		data, want string
		timeout    time.Duration
	}{
		{"HTTP/1.1 400 Bad Request\r\n", "not an rtl_tcp server", 0},
		{"RT", "closed the connection", 0},
		{header + "abc", "closed the connection", 0},
		{header, "sent nothing", 300 * time.Millisecond},
	} {
		address, _ := serve(t, []byte(c.data), c.timeout == 0)
		client, err := iqinput.DialTCP(t.Context(), iqinput.TCPOptions{Address: address, Frequency: 1e8, SampleRate: 240_000, Timeout: c.timeout})
		if err == nil {
			_, err = client.Read(t.Context(), make([]byte, 64))
			client.Close()
		}
		if err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%q: %v", c.data, err)
		}
	}
}

func TestTCPReadEndsWithItsContext(t *testing.T) {
	address, _ := serve(t, []byte(header), false)
	c, err := iqinput.DialTCP(t.Context(), iqinput.TCPOptions{Address: address, Frequency: 1e8, SampleRate: 240_000, Timeout: time.Hour})
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithTimeout(t.Context(), 10*time.Millisecond)
	defer cancel()
	if _, err := c.Read(ctx, make([]byte, 64)); !errors.Is(err, context.DeadlineExceeded) {
		t.Error(err)
	}
}

func TestFile(t *testing.T) {
	for _, c := range []struct {
		content   string
		loop      bool
		want, err string
	}{
		{"IQIQIQI", false, "IQIQIQ", "EOF"},
		{"IQIQIQI", true, "IQIQIQIQIQIQIQIQ", ""}, // the odd byte must not swap I and Q
		{"I", true, "", "holds no samples"},
		{"", false, "", "holds no samples"},
	} {
		path := filepath.Join(t.TempDir(), "a.cu8")
		if err := os.WriteFile(path, []byte(c.content), 0o600); err != nil {
			t.Fatal(err)
		}
		f, err := iqinput.OpenFile(t.Context(), path, c.loop)
		if err != nil {
			t.Fatal(err)
		}
		var got bytes.Buffer
		for p := make([]byte, 5); err == nil && got.Len() < 16; {
			var n int
			n, err = f.Read(t.Context(), p)
			got.Write(p[:n])
		}
		f.Close()
		if got.String() != c.want || (err == nil) != (c.err == "") || err != nil && !strings.Contains(err.Error(), c.err) {
			t.Errorf("%+v: %q, %v", c, got.String(), err)
		}
	}
}
