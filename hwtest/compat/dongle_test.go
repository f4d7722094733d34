//go:build hwtest

package compat

import (
	"bytes"
	"context"
	"encoding/binary"
	"io"
	"math/rand/v2"
	"net"
	"sync/atomic"
	"testing"
	"time"

	"github.com/aerialbox/aerial/drivers/fm/modulator"
)

// dongleStation is the one station that the dongle receives, in hertz.
const dongleStation = 101_100_000

// serveDongle stands for rtl_tcp until unplug is called. A box stores the scan
// only of a receiver that can be tuned, which the demo's cannot.
func serveDongle(t *testing.T) (source string, unplug func()) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	ctx, unplug := context.WithCancel(t.Context())
	context.AfterFunc(ctx, func() { l.Close() })
	go func() {
		for {
			conn, err := l.Accept()
			if err != nil {
				return
			}
			context.AfterFunc(ctx, func() { conn.Close() })
			go sendIQ(conn)
		}
	}()
	return "rtltcp://" + l.Addr().String(), unplug
}

func sendIQ(conn net.Conn) {
	const setFrequency, setRate = 1, 2 // rtl_tcp.c
	var frequency, rate atomic.Int64
	rate.Store(960_000)
	go func() {
		var command struct {
			Code  byte
			Value uint32
		}
		for binary.Read(conn, binary.BigEndian, &command) == nil {
			switch command.Code {
			case setFrequency:
				frequency.Store(int64(command.Value))
			case setRate:
				rate.Store(int64(command.Value))
			}
		}
	}()
	_, err := io.WriteString(conn, "RTL0\x00\x00\x00\x05\x00\x00\x00\x1d") // an R820T with 29 gains
	var offset, samples int64
	var station *modulator.Modulator
	for tick := time.Tick(20 * time.Millisecond); err == nil; <-tick {
		if o, r := dongleStation-frequency.Load(), rate.Load(); o != offset || r != samples {
			offset, samples, station = o, r, nil
			if max(o, -o) < r/2-100_000 {
				station, _ = modulator.New(modulator.Options{SampleRate: int(r), Offset: float64(o), Level: -10}) // else only noise
			}
		}
		iq := bytes.Repeat([]byte{128}, int(samples/50*2))
		if station != nil {
			_, _ = station.Read(iq) // it never fails
		}
		// Noise hides the spurs of a carrier in eight bits.
		for i := range iq {
			iq[i] += byte(rand.Uint32()&15) - 8
		}
		_, err = conn.Write(iq)
	}
}
