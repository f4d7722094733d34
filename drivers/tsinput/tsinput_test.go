package tsinput

import (
	"bytes"
	"crypto/md5"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/aerialbox/aerial/protocols/captest"
	"github.com/aerialbox/aerial/protocols/dvbsi"
	"github.com/aerialbox/aerial/protocols/mpegts"
)

func packet(n byte) []byte {
	return append([]byte{mpegts.SyncByte, 1, n, 0x10}, make([]byte, mpegts.PacketSize-4)...)
}

func rtp(sequence uint16, payload []byte) []byte {
	return append([]byte{0x80, 33, byte(sequence >> 8), byte(sequence), 0, 0, 0, 0, 0, 0, 0, 1}, payload...)
}

func TestUDPWithAndWithoutRTP(t *testing.T) {
	src, err := Open(t.Context(), "udp://127.0.0.1:0", Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer src.Close()
	conn, err := net.Dial("udp", src.(*udpStream).conn.LocalAddr().String())
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	// The sequence wraps, repeats, and is overtaken.
	for _, datagram := range [][]byte{packet(1), {}, rtp(65535, packet(2)), rtp(65535, packet(9)), rtp(1, packet(3)), rtp(0, packet(9)), rtp(2, packet(4))} {
		if _, err := conn.Write(datagram); err != nil {
			t.Fatal(err)
		}
	}
	got := make([]byte, 4*mpegts.PacketSize)
	if _, err := io.ReadFull(src, got); err != nil || !bytes.Equal(got, slices.Concat(packet(1), packet(2), packet(3), packet(4))) {
		t.Errorf("%x, %v", got, err)
	}
}

func TestRTPHeadersOfEveryShape(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range 500 {
		sources, words, padding, sequence := rng.IntN(16), rng.IntN(4), rng.IntN(5), uint16(rng.Uint32())
		b := rtp(sequence, make([]byte, 4*sources))
		if b[0] |= byte(sources); words > 0 {
			b[0] |= 0x10
			b = slices.Concat(b, []byte{0xBE, 0xDE, 0, byte(words)}, make([]byte, 4*words))
		}
		if b = append(b, packet(7)...); padding > 0 {
			b[0] |= 0x20
			b = append(append(b, make([]byte, padding-1)...), byte(padding))
		}
		if payload, got, ok := parseRTP(b); !ok || got != sequence || !bytes.Equal(payload, packet(7)) {
			t.Fatalf("%x: %d, %t", b[:20], got, ok)
		}
	}
}

// By default ffmpeg fills its datagrams, up to the end of what it has to send.
func TestPlainStreamCutAnywhereIsNotTakenForRTP(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	var s udpStream
	for range 5000 {
		var burst []byte
		for range 1 + rng.IntN(60) {
			p := packet(1)
			for i := 4; i < len(p); i += 4 {
				binary.BigEndian.PutUint32(p[i:], rng.Uint32())
			}
			burst = append(burst, p...)
		}
		for datagram := range slices.Chunk(burst, 1472) {
			if got := s.unwrap(datagram); !bytes.Equal(got, datagram) {
				t.Fatalf("%d of %d bytes are left of %x", len(got), len(datagram), datagram[:16])
			}
		}
	}
	// A stray datagram does not keep RTP from being recognised for long.
	s.unwrap([]byte("hello"))
	s.unwrap(rtp(1, packet(1)))
	if got := s.unwrap(rtp(2, packet(2))); !bytes.Equal(got, packet(2)) {
		t.Errorf("%x", got)
	}
}

func FuzzRTP(f *testing.F) {
	f.Add(rtp(1, packet(1)))
	f.Fuzz(func(t *testing.T, b []byte) {
		if payload, _, ok := parseRTP(b); ok && len(payload) > 0 && payload[0] != mpegts.SyncByte {
			t.Fatalf("%x", payload)
		}
	})
}

func TestHTTPKeepsItsSecrets(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if _, password, _ := r.BasicAuth(); password != "s3cret" {
			w.WriteHeader(http.StatusUnauthorized)
		}
		_, _ = w.Write(packet(1))
	}))
	open := func(password string) (io.ReadCloser, error) {
		return Open(t.Context(), strings.Replace(server.URL, "//", "//me:"+password+"@", 1)+"/mux?ticket=s3cret", Options{})
	}
	src, err := open("s3cret")
	if err != nil {
		t.Fatal(err)
	}
	if got, err := io.ReadAll(src); err != nil || !bytes.Equal(got, packet(1)) || src.Close() != nil {
		t.Errorf("%x, %v", got, err)
	}
	_, refused := open("s3cret2")
	server.Close()
	_, down := open("s3cret")
	if text := errors.Join(refused, down).Error(); !strings.Contains(text, "401") || !strings.Contains(text, "refused") || strings.Contains(text, "s3cret") {
		t.Error(text)
	}
}

func TestUnescapedPasswordIsNotShown(t *testing.T) {
	for _, password := range []string{"s3c/ret", "s3c#ret", "s3c?ret", "%s3cret", "12/s3cret"} {
		source := "http://me:" + password + "@127.0.0.1/mux"
		if text := fmt.Sprint(Name(source), Check(source)); strings.Contains(text, "s3") {
			t.Error(text)
		}
	}
}

func TestHTTPAnswersDigest(t *testing.T) {
	hash := func(parts ...string) string { return fmt.Sprintf("%x", md5.Sum([]byte(strings.Join(parts, ":")))) }
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		// RFC 2617, 3.2.2.1, without qop.
		if !strings.Contains(r.Header.Get("Authorization"), hash(hash("me", "tv", "s3cret"), "n1", hash("GET", r.RequestURI))) {
			w.Header().Set("WWW-Authenticate", `Digest realm="tv", nonce="n1"`)
			w.WriteHeader(http.StatusUnauthorized)
		}
	}))
	defer server.Close()
	for password, want := range map[string]bool{"s3cret": true, "wrong": false} {
		src, err := Open(t.Context(), strings.Replace(server.URL, "//", "//me:"+password+"@", 1)+"/stream/mux/1?pids=all", Options{})
		if err == nil {
			src.Close()
		}
		if (err == nil) != want || !want && !strings.Contains(err.Error(), "401") {
			t.Errorf("with %q: %v", password, err)
		}
	}
}

func TestCheckNamesTheCause(t *testing.T) {
	notes := filepath.Join(t.TempDir(), "notes.ts")
	if err := os.WriteFile(notes, []byte("export const x = 1;\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	for source, want := range map[string]string{
		notes: "not an MPEG transport stream", "file:" + notes: "not an MPEG transport stream", "file://" + notes: "not an MPEG transport stream",
		"demo": "try the source demo:", t.TempDir(): "is a directory", "udp://239.1.1.1": "no port", "ftp://host/a.ts": "unknown kind", "http://": "no host",
	} {
		if err := Check(source); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", source, err)
		}
	}
}

// replayFor calls each with every packet of a replay, and when it came.
func replayFor(t *testing.T, capture string, length time.Duration, each func(p mpegts.Packet, at time.Duration)) {
	t.Helper()
	path := captest.Path(t, "captures/dvb/"+capture)
	synctest.Test(t, func(t *testing.T) {
		src, err := Replay(t.Context(), path)
		if err != nil {
			t.Fatal(err)
		}
		defer src.Close()
		for r, began := mpegts.NewReader(src), time.Now(); time.Since(began) < length; {
			run, err := r.Next()
			if err != nil {
				t.Fatal(err)
			}
			for p := range slices.Chunk(run, mpegts.PacketSize) {
				each(p, time.Since(began))
			}
		}
	})
}

func TestReplayKeepsTheBroadcastsPace(t *testing.T) {
	// The first is paced by its PCR, and the second by its TDT.
	for capture, c := range map[string]struct {
		marks  int
		length time.Duration // into its repeat
	}{"uk-bbcnews-tdt.ts": {5, 12 * time.Second}, "fr-tnt-si.ts": {4, 100 * time.Second}} {
		var offsets []time.Duration
		var a mpegts.Assembler
		replayFor(t, capture, c.length, func(p mpegts.Packet, at time.Duration) {
			if p.PID() == dvbsi.PIDTDT {
				a.Feed(p, func(s mpegts.Section) {
					if tdt, err := dvbsi.ParseTDT(s); err == nil {
						offsets = append(offsets, time.Duration(tdt.UTC.UnixNano())-at)
					}
				})
			}
		})
		if len(offsets) != c.marks || slices.Max(offsets)-slices.Min(offsets) > 100*time.Millisecond {
			t.Errorf("%s: the marks came at offsets %v", capture, offsets)
		}
	}
}

func TestReplayLoopsWithoutAJump(t *testing.T) {
	var m mpegts.Monitor
	var offsets []time.Duration
	replayFor(t, "cz-radio.ts", 70*time.Second, func(p mpegts.Packet, at time.Duration) {
		if m.Packet(p); at > 29*time.Second && p.PID() == dvbsi.PIDEIT {
			t.Fatal("the EIT is repeated")
		}
		if pcr, ok := p.PCR(); ok {
			offsets = append(offsets, time.Duration(pcr*1000/27)-at)
		}
	})
	if len(offsets) < 100 || slices.Max(offsets)-slices.Min(offsets) > 5*time.Millisecond || m.Errors(nil) != (mpegts.Errors{}) {
		t.Errorf("%d PCRs strayed by %s; %+v", len(offsets), slices.Max(offsets)-slices.Min(offsets), m.Errors(nil))
	}
}
