package tsinput

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net"
	"testing"
	"time"
)

func TestEveryWayToNameASender(t *testing.T) {
	for source, want := range map[string]string{
		"udp://@232.1.1.1:5000":                            "[]",
		"udp://10.0.0.1@232.1.1.1:5000":                    "[10.0.0.1]",
		"RTP://10.0.0.1:4000@232.1.1.1:5000?interface=lo":  "[10.0.0.1]",
		"udp://232.1.1.1:5000?sources=10.0.0.1,10.0.0.2":   "[10.0.0.1 10.0.0.2]",
		"udp://10.0.0.1@232.1.1.1:5000?source=10.0.0.1":    "[10.0.0.1]",
		"udp://[2001:db8::1]@[ff3e::1]:5000":               "[2001:db8::1]",
		"udp://[2001:db8::1]@232.1.1.1:5000?interface=eth": "refused",
	} {
		u, err := parseURL(source)
		if err != nil || u.Port() != "5000" {
			t.Fatalf("%s: %v, %v", source, u, err)
		}
		list, err := senders(t.Context(), u.Query(), net.ParseIP(u.Hostname()))
		if got := fmt.Sprint(list); (err != nil) != (want == "refused") || err == nil && got != want {
			t.Errorf("%s: %s, %v", source, got, err)
		}
	}
}

func TestUnicastHearsOnlyItsSender(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	src, err := Open(ctx, "udp://127.0.0.2@127.0.0.1:0", Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer src.Close()
	to := src.(*udpStream).conn.LocalAddr().(*net.UDPAddr)
	for _, last := range []byte{3, 2} {
		conn, err := net.DialUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, last)}, to)
		if err != nil {
			t.Skip("this system has only one loopback address:", err)
		}
		defer conn.Close()
		if _, err := conn.Write(bytes.Repeat([]byte{last}, 4)); err != nil {
			t.Fatal(err)
		}
	}
	got := make([]byte, 4)
	if _, err := io.ReadFull(src, got); err != nil || got[0] != 2 {
		t.Errorf("heard 127.0.0.%d, %v", got[0], err)
	}
}
