//go:build bench && linux

package playout

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/aerialbox/aerial/hwtest/internal/browser"
	"github.com/aerialbox/aerial/protocols/star"
)

// settle lets the bridge hear a few time marks, as one in service has.
const settle = 5 * time.Second

// report gives the distribution of the errors' sizes, and returns their p99.
func report(b *testing.B, name string, errors []time.Duration) float64 {
	earliest := slices.Min(errors)
	for i := range errors {
		errors[i] = errors[i].Abs()
	}
	slices.Sort(errors)
	ms := func(percent int) float64 { return errors[(len(errors)*percent+99)/100-1].Seconds() * 1000 }
	for _, percent := range []int{50, 90, 99, 100} {
		b.ReportMetric(ms(percent), fmt.Sprintf("%s-p%d-ms", name, percent))
	}
	b.ReportMetric(earliest.Seconds()*1000, name+"-earliest-ms")
	return ms(99)
}

// BenchmarkSerial measures from outside. An event is due when the datagram with
// the programme change was sent, plus its timestamp; it has happened when its
// line has been read from a pseudo-terminal. The peer is a bare loop that
// sleeps and writes to another terminal, between the same events.
func BenchmarkSerial(b *testing.B) {
	const count, first, gap = 1000, 500 * time.Millisecond, 20 * time.Millisecond
	s, term, bare := newStation(b, ""), newTerminal(b), newTerminal(b)
	lines, bareLines := term.lines(), bare.lines()
	at := func(i int) time.Duration { return first + time.Duration(i)*gap }
	var events []string
	for i := range count {
		events = append(events, serial(at(i).Seconds(), fmt.Sprint(i)))
	}
	s.play(b, scriptFile(b, events...), "--serial", term.path)
	time.Sleep(settle)
	sent, _ := s.change(b, "Quiz")
	go func() {
		for i := range count {
			time.Sleep(time.Until(sent.Add(at(i) + gap/2)))
			fmt.Fprintln(bare.slave, "x")
		}
	}()
	var ours, peer []time.Duration
	for i := range count {
		ours = append(ours, next(b, lines).at.Sub(sent)-at(i))
		peer = append(peer, next(b, bareLines).at.Sub(sent)-at(i)-gap/2)
	}
	b.ReportMetric(report(b, "aerial", ours)/report(b, "bare", peer), "p99-ratio")
}

// BenchmarkBrowser does the same for text appearing in the second screen's
// document. The peer is setTimeout in the same page.
func BenchmarkBrowser(b *testing.B) {
	const count, first, gap = 200, 1.0, 0.1
	s := newStation(b, "")
	var events []string
	for i := range count {
		events = append(events, event(first+float64(i)*gap, "text/plain", fmt.Sprint(i)))
	}
	bind(b, s.Box, events...)
	page := browser.New(b)
	page.Open(s.URL + "/screen/")
	page.WaitText("In sync")
	page.Wait(noteCards)
	time.Sleep(settle)
	sent, _ := s.change(b, "Quiz")
	timers := browser.Eval[[]float64](page, fmt.Sprintf(`Promise.all(Array.from({length: %d}, (_, i) => new Promise((resolve) => {
		const wait = 1000 * (%g + (i + 0.5) * %g), due = performance.now() + wait;
		setTimeout(() => resolve(performance.now() - due), wait);
	})))`, count, first, gap))
	page.Wait(fmt.Sprint("shown.length === ", count))
	var ours, peer []time.Duration
	for i, c := range browser.Eval[[]card](page, "shown") {
		ours, peer = append(ours, c.late(sent)), append(peer, seconds(timers[i]/1000))
	}
	b.ReportMetric(report(b, "aerial", ours)/report(b, "bare", peer), "p99-ratio")
}

// BenchmarkChange measures how long after its datagram a client hears of a new
// programme: by the pushed stream, in Go and in Chromium, and by polling as
// aerial play does where there is none.
func BenchmarkChange(b *testing.B) {
	const count = 50
	s, page := newStation(b, ""), browser.New(b)
	page.Open(s.URL + "/screen/")
	page.Wait(fmt.Sprintf(`Boolean(import("/screen/star.js").then(({ Follower }) => {
		window.heard = {};
		new Follower({ bridge: "/bridge", channel: %q, script() {}, onProgramme: (p) => (heard[p.name] = performance.timeOrigin + performance.now()) });
	}))`, channel))
	page.Wait(`Boolean(window.heard?.Before)`)
	var pushed, polled sync.Map
	note := func(heard *sync.Map) func(star.Channel, error) {
		return func(c star.Channel, _ error) {
			if c.Now != nil {
				heard.LoadOrStore(c.Now.Name, time.Now())
			}
		}
	}
	client, err := star.NewClient(s.Bridge)
	must(b, err)
	go func() { _ = star.Follow(b.Context(), s.URL+"/bridge", channel, note(&pushed)) }()
	go func() {
		for ; b.Context().Err() == nil; time.Sleep(100 * time.Millisecond) {
			note(&polled)(client.Channel(b.Context(), channel))
		}
	}()
	var ours, inPage, peer []time.Duration
	for i := range count {
		name := fmt.Sprint("P", i)
		sent, _ := s.change(b, name)
		time.Sleep(300*time.Millisecond + rand.N(100*time.Millisecond))
		late := func(heard *sync.Map) time.Duration {
			at, ok := heard.Load(name)
			if !ok {
				b.Fatal("nothing was heard of ", name)
			}
			return at.(time.Time).Sub(sent)
		}
		ours, peer = append(ours, late(&pushed)), append(peer, late(&polled))
		inPage = append(inPage, card{MS: browser.Eval[float64](page, "heard."+name)}.late(sent))
	}
	report(b, "browser", inPage)
	b.ReportMetric(report(b, "pushed", ours)/report(b, "polled", peer), "p99-ratio")
}
