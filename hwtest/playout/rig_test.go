//go:build (hwtest || bench) && linux

package playout

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/aerialbox/aerial/drivers/demo"
	"github.com/aerialbox/aerial/hwtest/internal/rig"
	"github.com/aerialbox/aerial/protocols/dvbsi"
	"github.com/aerialbox/aerial/protocols/star"
)

const (
	channel  = "test one"
	password = "playout-test"
	// early is how far before its time an event may come: the clocks of the
	// bridge and its client are each a little uncertain.
	early = 25 * time.Millisecond
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// event is one row of a script.
func event(seconds float64, kind, data string) string {
	quoted, _ := json.Marshal(data) // a string always encodes
	return fmt.Sprintf("[%.4f, %q, %s]", seconds, kind, quoted)
}

func serial(seconds float64, line string) string {
	return event(seconds, "INLINE;example.com/serial", line+"\n")
}

func scriptOf(events ...string) string { return "[" + strings.Join(events, ",\n") + "]" }

func scriptFile(t testing.TB, events ...string) string {
	path := filepath.Join(t.TempDir(), "script.json")
	must(t, os.WriteFile(path, []byte(scriptOf(events...)), 0o600))
	return path
}

// terminal is a pseudo-terminal, standing in for a serial device.
type terminal struct {
	master, slave *os.File // holding the slave keeps the master from reading EIO
	path          string
}

func newTerminal(t testing.TB) *terminal {
	fd, err := unix.Open("/dev/ptmx", unix.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	must(t, err)
	must(t, unix.IoctlSetPointerInt(fd, unix.TIOCSPTLCK, 0))
	number, err := unix.IoctlGetInt(fd, unix.TIOCGPTN)
	must(t, err)
	term := &terminal{master: os.NewFile(uintptr(fd), "ptmx"), path: fmt.Sprintf("/dev/pts/%d", number)}
	term.slave, err = os.OpenFile(term.path, os.O_RDWR|unix.O_NOCTTY, 0)
	must(t, err)
	t.Cleanup(term.unplug)
	return term
}

func (term *terminal) unplug() {
	term.master.Close()
	term.slave.Close()
}

type arrival struct {
	line string
	at   time.Time
}

// lines notes each line that arrives, and when.
func (term *terminal) lines() <-chan arrival {
	lines := make(chan arrival, 4096)
	go func() {
		for in := bufio.NewScanner(term.master); in.Scan(); {
			lines <- arrival{in.Text(), time.Now()}
		}
	}()
	return lines
}

func next(t testing.TB, lines <-chan arrival) arrival {
	t.Helper()
	select {
	case a := <-lines:
		return a
	case <-time.After(rig.Patience):
		t.Fatal("no line arrived")
		return arrival{}
	}
}

// station is a box that receives, over UDP, a multiplex whose programme the
// test changes.
type station struct {
	*rig.Box
	wanted atomic.Pointer[dvbsi.Event]
	sent   chan time.Time // when each change went on the wire
}

func newStation(t testing.TB, settings string) *station {
	address := fmt.Sprintf("127.0.0.1:%d", rig.FreePorts(t, 1))
	s := &station{sent: make(chan time.Time, 1)}
	s.Box = rig.StartBox(t, rig.BoxOptions{Sources: []string{"udp://" + address}, Settings: fmt.Sprintf("password = %q\n%s", password, settings)})
	s.wanted.Store(&dvbsi.Event{Language: "eng", ID: 1, Name: dvbsi.NewText("Before"), Start: time.Now().Add(-time.Hour), Duration: 2 * time.Hour})
	conn, err := net.Dial("udp", address)
	must(t, err)
	go s.transmit(t.Context(), conn)
	rig.Eventually(t, "the bridge has the time and the programme", func() error {
		_, err := rig.Get(s.URL + "/bridge?command=time")
		if err == nil {
			_, err = s.timeZero(t, "Before")
		}
		return err
	})
	return s
}

func (s *station) transmit(ctx context.Context, conn net.Conn) {
	defer conn.Close()
	onAir := s.wanted.Load()
	g := demo.NewGenerator(demo.Multiplex{Network: 0xFF01, TransportStream: 1, Name: "Test", Services: []demo.Service{{
		ID: 1, Name: channel, Type: dvbsi.ServiceRadio, Mute: true,
		Schedule: func(time.Time) (now, next dvbsi.Event) {
			return *onAir, dvbsi.Event{Language: "eng", ID: 999, Name: dvbsi.NewText("Later"), Start: onAir.Start.Add(onAir.Duration), Duration: time.Hour}
		},
	}}}, time.Now())
	for ctx.Err() == nil {
		due, wanted := g.Time(), s.wanted.Load()
		changed := wanted != onAir
		onAir = wanted
		packets, err := g.Append(nil)
		if err != nil {
			panic(err)
		}
		time.Sleep(time.Until(due))
		if changed {
			s.sent <- time.Now()
		}
		for datagram := range slices.Chunk(packets, 7*188) {
			_, _ = conn.Write(datagram) // refused until the box listens
		}
	}
}

// change begins a programme, whose schedule is minutes out, and returns when
// the change was sent and the bridge's time zero for it.
func (s *station) change(t testing.TB, name string) (sent, zero time.Time) {
	// Two of one name that started in the same second would be one programme.
	id := s.wanted.Load().ID + 1
	start := time.Now().Add(time.Duration(id%30)*time.Second - 3*time.Minute)
	s.wanted.Store(&dvbsi.Event{Language: "eng", ID: id, Name: dvbsi.NewText(name), Start: start, Duration: time.Hour})
	sent = <-s.sent
	rig.Eventually(t, "the bridge has the new programme", func() (err error) {
		zero, err = s.timeZero(t, name)
		return err
	})
	return sent, zero
}

func (s *station) timeZero(t testing.TB, name string) (time.Time, error) {
	client, err := star.NewClient(s.Bridge)
	must(t, err)
	c, err := client.Channel(t.Context(), channel)
	if err == nil && (c.Now == nil || c.Now.Name != name) {
		err = fmt.Errorf("on air is %+v", c.Now)
	}
	return c.Changed, err
}

// play starts `aerial play` on the station's channel, and waits until it has
// found that its script is past, and so waits for the next programme.
func (s *station) play(t testing.TB, args ...string) *rig.Process {
	p := rig.Start(t, rig.Aerial(t), append([]string{"play", "--bridge", s.Bridge, "--channel", "Test One"}, args...)...)
	waitLog(t, p, "waiting for the next")
	return p
}

func waitLog(t testing.TB, p *rig.Process, text string) {
	t.Helper()
	rig.Eventually(t, fmt.Sprintf("the output has %q", text), func() error {
		if !strings.Contains(p.Log(), text) {
			return fmt.Errorf("it is %q", p.Log())
		}
		return nil
	})
}

func exitCode(t testing.TB, p *rig.Process) int {
	t.Helper()
	select {
	case <-p.Done():
	case <-time.After(rig.Patience):
		t.Fatal("the program did not end")
	}
	return p.Cmd.ProcessState.ExitCode()
}

func call(t testing.TB, box *rig.Box, method, path, body string) {
	t.Helper()
	req, err := http.NewRequestWithContext(t.Context(), method, box.URL+path, strings.NewReader(body))
	must(t, err)
	req.SetBasicAuth("admin", password)
	resp, err := http.DefaultClient.Do(req)
	must(t, err)
	defer resp.Body.Close()
	if answer, _ := io.ReadAll(resp.Body); resp.StatusCode != http.StatusOK {
		t.Fatalf("%s %s: %s %s", method, path, resp.Status, answer)
	}
}

// bind stores a script on a box, for the programme "Quiz".
func bind(t testing.TB, box *rig.Box, events ...string) {
	call(t, box, "PUT", "/api/playout/files/quiz.json", scriptOf(events...))
	call(t, box, "PUT", "/api/playout/rules", fmt.Sprintf(`[{"channel": %q, "programme": "quiz", "script": "quiz.json"}]`, channel))
}

// noteCards is JavaScript that keeps, in window.shown, when each event appears
// on the second screen, by the machine's own clock.
const noteCards = `(window.shown = [], new MutationObserver((changes) => {
	const now = performance.timeOrigin + performance.now();
	for (const card of changes.flatMap((c) => [...c.addedNodes])) shown.push({at: Number(card.dataset.at), ms: now});
}).observe(document.getElementById("feed"), {childList: true}), true)`

type card struct {
	At float64 `json:"at"`
	MS float64 `json:"ms"`
}

func (c card) late(zero time.Time) time.Duration {
	return time.UnixMicro(int64(c.MS*1000)).Sub(zero) - seconds(c.At)
}

func seconds(s float64) time.Duration { return time.Duration(s * float64(time.Second)) }
