package playout

import (
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/fstest"
	"testing/synctest"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/playout/fetch"
	"github.com/aerialbox/aerial/appliance/internal/playout/output"
	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/sound"
	"github.com/aerialbox/aerial/appliance/internal/sound/speaker"
	"github.com/aerialbox/aerial/appliance/internal/sound/speaker/speakertest"
)

// slowFiles is a folder in which the file "2s" takes two seconds to read.
type slowFiles struct{ fstest.MapFS }

func (s slowFiles) Open(name string) (fs.File, error) {
	delay, _ := time.ParseDuration(name)
	time.Sleep(delay)
	return s.MapFS.Open(name)
}

func TestDataIsFetchedAheadAndLateDataGivesWay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		stage, a, _ := twoPorts(0)
		src := source(t, `[[1, "a.b/serial", "500ms"], [2, "a.b/serial", "2.5s"], [3, "a.b/serial", "9s"],
			[4, "INLINE;a.b/serial", "on-time"], [5, "a.b/serial", "missing"]]`)
		src.Assets = slowFiles{fstest.MapFS{"500ms": {Data: []byte("ahead")}, "2.5s": {Data: []byte("late")}, "9s": {Data: []byte("stale")}}}
		show := stage.NewShow(t.Context(), src)
		show.Play(Start{Timeline: From(0, 0)})
		seconds(10)
		show.Close()
		a.expect(t, "ahead@1s late@2.5s on-time@4s safe@10s")
		if got := show.Tally(); got.Failed != 2 {
			t.Errorf("got %+v, want two failures", got)
		}
	})
}

type line struct {
	name string
	log  *recorder
}

func (l line) Close() error { return nil }

func (l line) Set(high bool) error {
	l.log.note(fmt.Sprintf("%s=%v", strings.TrimPrefix(l.name, "GPIO"), high))
	return nil
}

func TestPinsAreReplayedOnlyIfAsked(t *testing.T) {
	for replay, want := range map[bool]string{false: "17=true@1s", true: "17=true@0s 17=false@500ms 17=true@1s"} {
		synctest.Test(t, func(t *testing.T) {
			log := &recorder{began: time.Now()}
			stage := stageOf(output.Open(settings.Playout{Pins: settings.List{"GPIO17"}, ReplayPins: replay}, nil,
				func(name string, _ bool) (output.Line, error) { return line{name, log}, nil }))
			show := stage.NewShow(t.Context(), source(t, `[[1, "INLINE;a.b/gpio", "17 toggle"], [2, "INLINE;a.b/gpio", "17 toggle"],
				[9, "INLINE;a.b/gpio", "17 pulse 1.5s"], [11, "INLINE;a.b/gpio", "17 toggle"]]`))
			defer show.Close()
			show.Play(Start{Timeline: From(10*time.Second, 0), Late: true})
			show.Wait()
			log.expect(t, want)
		})
	}
}

func TestSoundIsHeardWhenDueAndCutByCancel(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		loud, device := speakertest.New()
		stage := stageOf(output.Open(settings.Playout{Volume: 100, AudioShift: settings.Duration(time.Second)}, loud, nil))
		src := source(t, `[[2, "audio/x-wav", "tone.wav"]]`)
		src.Assets = fstest.MapFS{"tone.wav": {Data: sound.Tone(1000, 5)}}
		show, began := stage.NewShow(t.Context(), src), time.Now()
		show.Play(Start{Timeline: From(0, 0)})
		seconds(4)
		show.Close()
		seconds(2)
		if late := device.FirstSound().Sub(began) - 3*time.Second; late < 0 || late > 100*time.Microsecond {
			t.Errorf("heard %v late", late)
		}
		var sounding int
		for _, s := range device.Samples() {
			if s != 0 {
				sounding++
			}
		}
		if heard := float64(sounding) / 2 / speaker.Rate; heard < 0.9 || heard > 1.1 || show.Tally().Fired != 1 {
			t.Errorf("%.2f s of sound, %+v", heard, show.Tally())
		}
	})
}

func TestBurstAtTimeZeroKeepsOrderAndFetchesFewAtATime(t *testing.T) {
	var active, peak atomic.Int32
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if n := active.Add(1); n > peak.Load() {
			peak.Store(n)
		}
		time.Sleep(time.Millisecond)
		active.Add(-1)
		fmt.Fprint(w, r.URL.Path[1:])
	}))
	defer server.Close()
	var rows, want, got []string
	for i := range 300 {
		rows, want = append(rows, fmt.Sprintf(`[0, "a.b/serial", "%s/%d"]`, server.URL, i)), append(want, fmt.Sprint(i))
	}
	stage, _, _ := twoPorts(0)
	stage.Report = func(r Result) { got = append(got, string(r.Data)) }
	show := stage.NewShow(t.Context(), source(t, "["+strings.Join(rows, ",")+"]"))
	show.Play(Start{Timeline: From(0, 0)})
	show.Wait()
	show.Close()
	if strings.Join(got, " ") != strings.Join(want, " ") || peak.Load() > fetch.Parallel {
		t.Errorf("%d fetches at once, and the order %v", peak.Load(), got)
	}
}

func TestFetchedScriptReachesOnlyItsOwnServerOnThisMachine(t *testing.T) {
	var calls atomic.Int32
	private := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { calls.Add(1) }))
	defer private.Close()
	mux := http.NewServeMux()
	mux.Handle("/shows/moved", http.RedirectHandler(private.URL, http.StatusFound))
	mux.HandleFunc("/shows/cue", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "mine") })
	mux.HandleFunc("/shows/quiz.json", func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, `[[0, "a.b/serial", "cue"], [0, "a.b/serial", "moved"], [0, "a.b/serial", %q], [0, "a.b/serial", %q]]`,
			private.URL, strings.Replace(private.URL, "127.0.0.1", "localhost", 1))
	})
	server := httptest.NewServer(mux)
	defer server.Close()
	src, err := FetchSource(t.Context(), server.URL+"/shows/quiz.json", false)
	if err != nil {
		t.Fatal(err)
	}
	stage, _, _ := twoPorts(0)
	var mu sync.Mutex
	var refused int
	stage.Report = func(r Result) {
		mu.Lock()
		defer mu.Unlock()
		if errors.Is(r.Err, fetch.ErrOwnAddress) {
			refused++
		}
	}
	show := stage.NewShow(t.Context(), src)
	show.Play(Start{Timeline: From(0, 0)})
	show.Wait()
	show.Close()
	if calls.Load() != 0 || refused != 3 || show.Tally().Fired != 1 {
		t.Errorf("%d calls got through, %d were refused, %+v", calls.Load(), refused, show.Tally())
	}
}

// outage is a folder whose server is away until a given time. The file "live"
// is not published before then.
type outage struct {
	fstest.MapFS
	until time.Time
	opens *atomic.Int32
}

func (o outage) Open(name string) (fs.File, error) {
	if o.opens.Add(1); time.Now().Before(o.until) {
		if name == "live" {
			return nil, fetch.ErrNotFound
		}
		return nil, fetch.ErrTemporary
	}
	return o.MapFS.Open(name)
}

func TestFailureLongBeforeAnEventDoesNotLoseIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		stage, a, _ := twoPorts(0)
		src := source(t, `[[5, "a.b/serial", "shared"], [60, "a.b/serial", "shared"], [61, "a.b/serial", "own"],
			[62, "a.b/serial", "live"], [200, "a.b/serial", "shared"], [400, "a.b/serial", "shared"]]`)
		files := fstest.MapFS{"shared": {Data: []byte("s")}, "own": {Data: []byte("o")}, "live": {Data: []byte("l")}}
		var opens atomic.Int32
		src.Assets = outage{files, time.Now().Add(20 * time.Second), &opens}
		show := stage.NewShow(t.Context(), src)
		show.Play(Start{Timeline: From(0, 0)})
		seconds(430)
		show.Close()
		a.expect(t, "s@1m0s o@1m1s l@1m2s s@3m20s s@6m40s safe@7m10s")
		if got, most := opens.Load(), int32(3+3+1+3); got > most {
			t.Errorf("%d requests, want at most %d", got, most)
		}
	})
}
