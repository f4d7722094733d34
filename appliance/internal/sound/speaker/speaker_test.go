package speaker_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"slices"
	"sync"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/sound/speaker"
	"github.com/aerialbox/aerial/appliance/internal/sound/speaker/speakertest"
	"github.com/aerialbox/aerial/appliance/internal/station/media"
)

// level is a stream that holds one value in both channels.
func level(value int16, d time.Duration) io.Reader {
	return bytes.NewReader(bytes.Repeat([]byte{byte(value), byte(value >> 8)}, 2*int(d*speaker.Rate/time.Second)))
}

func frames(d *speakertest.Device, value int16) int {
	return len(slices.DeleteFunc(d.Samples(), func(s int16) bool { return s != value })) / 2
}

func bubble(t *testing.T, test func(*testing.T, *speaker.Speaker, *speakertest.Device)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		s, d := speakertest.New()
		test(t, s, d)
		time.Sleep(2 * time.Second)
	})
}

func TestPlaysEveryFrameAndReturnsOnceHeard(t *testing.T) {
	bubble(t, func(t *testing.T, s *speaker.Speaker, d *speakertest.Device) {
		if len(d.Opened()) != 0 {
			t.Fatal("the device was opened before anything played")
		}
		if err := s.Play(t.Context(), iotest.OneByteReader(level(1000, 505*time.Millisecond)), nil); err != nil {
			t.Fatal(err)
		}
		if got := frames(d, 1000); got != 24240 {
			t.Errorf("%d frames played, want 24240", got)
		}
		if since := time.Since(d.FirstSound()); since < 505*time.Millisecond {
			t.Errorf("Play returned %v after the sound began", since)
		}
	})
}

func TestMixesAndClips(t *testing.T) {
	for _, c := range []struct{ a, b, want int16 }{{1000, -300, 700}, {30000, 30000, 32767}, {-30000, -30000, -32768}} {
		bubble(t, func(t *testing.T, s *speaker.Speaker, d *speakertest.Device) {
			start := time.Now().Add(time.Second)
			var wg sync.WaitGroup
			for _, v := range []int16{c.a, c.b} {
				wg.Go(func() { _ = s.PlayAt(t.Context(), level(v, time.Second), nil, start) })
			}
			wg.Wait()
			if got := frames(d, c.want); got != speaker.Rate {
				t.Errorf("%d + %d: %d frames of %d", c.a, c.b, got, c.want)
			}
		})
	}
}

func TestPlayAtIsExactToAFrame(t *testing.T) {
	bubble(t, func(t *testing.T, s *speaker.Speaker, d *speakertest.Device) {
		start := time.Now().Add(303_333 * time.Microsecond)
		if err := s.PlayAt(t.Context(), level(5, 20*time.Millisecond), nil, start); err != nil {
			t.Fatal(err)
		}
		if late := d.FirstSound().Sub(start); late < 0 || late > time.Second/speaker.Rate {
			t.Errorf("heard %v late", late)
		}
	})
}

func TestVolumeGlidesWhilePlaying(t *testing.T) {
	bubble(t, func(t *testing.T, s *speaker.Speaker, d *speakertest.Device) {
		volume := speaker.NewVolume(1)
		time.AfterFunc(500*time.Millisecond, func() { volume.Set(speaker.Percent(50)) })
		if err := s.Play(t.Context(), level(20000, time.Second), volume); err != nil {
			t.Fatal(err)
		}
		if loud, soft := frames(d, 20000), frames(d, 5000); loud < 20000 || soft < 20000 {
			t.Errorf("%d loud and %d soft frames", loud, soft)
		}
		heard := slices.DeleteFunc(d.Samples(), func(s int16) bool { return s == 0 })
		for i := 1; i < len(heard); i++ {
			if step := heard[i-1] - heard[i]; step > 40 {
				t.Fatalf("a step of %d would click", step)
			}
		}
	})
}

func TestStarvedStreamHoldsUpNoOther(t *testing.T) {
	bubble(t, func(t *testing.T, s *speaker.Speaker, d *speakertest.Device) {
		r, w := io.Pipe()
		stalled := make(chan error)
		go func() { stalled <- s.Play(t.Context(), r, nil) }()
		if err := s.Play(t.Context(), level(7, time.Second), nil); err != nil || frames(d, 7) != speaker.Rate {
			t.Errorf("%d frames, %v", frames(d, 7), err)
		}
		w.CloseWithError(io.ErrUnexpectedEOF)
		if err := <-stalled; !errors.Is(err, io.ErrUnexpectedEOF) {
			t.Errorf("the source's error was lost: %v", err)
		}
	})
}

func TestDeviceFailsChangesAndRecovers(t *testing.T) {
	bubble(t, func(t *testing.T, s *speaker.Speaker, d *speakertest.Device) {
		unplugged := errors.New("unplugged")
		time.AfterFunc(time.Second, func() { d.Fail(unplugged) })
		for range 2 { // while playing, then when opening
			if err := s.Play(t.Context(), level(1, 5*time.Second), nil); !errors.Is(err, unplugged) {
				t.Fatalf("got %v", err)
			}
		}
		d.Fail(nil)
		time.AfterFunc(500*time.Millisecond, func() { s.SetDevice("usb") })
		if err := s.Play(t.Context(), level(2, time.Second), nil); err != nil {
			t.Fatal(err)
		}
		if got := d.Opened(); !slices.Equal(got, []string{"", "", "usb"}) || frames(d, 2) != speaker.Rate {
			t.Errorf("opened %q, played %d frames", got, frames(d, 2))
		}
	})
}

func TestCancelAndStreamLimit(t *testing.T) {
	bubble(t, func(t *testing.T, s *speaker.Speaker, _ *speakertest.Device) {
		ctx, cancel := context.WithCancel(t.Context())
		results := make(chan error)
		for range speaker.MaxStreams {
			go func() { results <- s.Play(ctx, level(1, time.Second), nil) }()
		}
		synctest.Wait()
		if err := s.Play(ctx, level(1, time.Second), nil); !errors.Is(err, speaker.ErrBusy) {
			t.Errorf("one stream too many: %v", err)
		}
		cancel()
		for range speaker.MaxStreams {
			if err := <-results; !errors.Is(err, context.Canceled) {
				t.Errorf("got %v", err)
			}
		}
	})
}

// paced gives a level in pieces of 24 ms, as a decoder of a live stream does,
// each after one of the pauses.
func paced(value int16, pauses ...time.Duration) *io.PipeReader {
	r, w := io.Pipe()
	go func() {
		for _, pause := range pauses {
			time.Sleep(pause)
			_, _ = io.Copy(w, level(value, 24*time.Millisecond))
		}
		w.Close()
	}()
	return r
}

// bursts counts the stretches of sound between silences.
func bursts(d *speakertest.Device) int {
	return len(slices.DeleteFunc(slices.Compact(d.Samples()), func(s int16) bool { return s == 0 }))
}

func TestStreamNeitherStartsNorResumesWithAStutter(t *testing.T) {
	const ms = time.Millisecond
	live := slices.Repeat([]time.Duration{24 * ms, 44 * ms, 4 * ms}, 20)
	for name, c := range map[string]struct {
		pauses []time.Duration
		want   int
	}{
		"slow decoder": {slices.Concat([]time.Duration{0}, slices.Repeat([]time.Duration{15 * ms}, 40)), 1},
		"live":         {live, 1},
		"late":         {slices.Concat([]time.Duration{time.Second}, live), 1},
		"interrupted":  {slices.Concat(live, []time.Duration{time.Second}, live), 2},
	} {
		bubble(t, func(t *testing.T, s *speaker.Speaker, d *speakertest.Device) {
			if err := s.Play(t.Context(), paced(9, c.pauses...), nil); err != nil {
				t.Fatal(err)
			}
			if got := bursts(d); got != c.want || frames(d, 9) != len(c.pauses)*1152 {
				t.Errorf("%s: %d frames in %d stretches, want %d in %d", name, frames(d, 9), got, len(c.pauses)*1152, c.want)
			}
		})
	}
}

func TestLittleSoundIsNotHeldBack(t *testing.T) {
	for pause, limit := range map[time.Duration]time.Duration{0: 100 * time.Millisecond, time.Minute: 300 * time.Millisecond} {
		bubble(t, func(t *testing.T, s *speaker.Speaker, d *speakertest.Device) {
			began := time.Now()
			if err := s.Play(t.Context(), paced(9, 0, pause), nil); err != nil {
				t.Fatal(err)
			}
			if wait := d.FirstSound().Sub(began); wait < 0 || wait > limit {
				t.Errorf("with a pause of %v, heard after %v", pause, wait)
			}
		})
	}
}

// bursty sends 0.6 s of sound at a time in real time, with one long break.
type bursty struct {
	sent   int
	closed bool
}

func (*bursty) Format() media.Format { return media.PCM }
func (b *bursty) Close() error       { b.closed = true; return nil }

func (b *bursty) Next(context.Context) (media.Chunk, error) {
	if b.sent++; b.sent > 10 {
		return media.Chunk{}, io.ErrClosedPipe
	}
	// Every other burst is 0.3 s late.
	time.Sleep(time.Duration(900-b.sent%2*600) * time.Millisecond)
	if b.sent == 5 {
		time.Sleep(3 * time.Second)
	}
	pcm, err := io.ReadAll(level(100, 600*time.Millisecond))
	return media.Chunk{Data: pcm}, err
}

func TestABufferedStreamBreaksOnlyWhereItsSourceDid(t *testing.T) {
	bubble(t, func(t *testing.T, s *speaker.Speaker, d *speakertest.Device) {
		source := new(bursty)
		pcm := speaker.Buffer(t.Context(), source)
		if err := s.Play(t.Context(), pcm, nil); !errors.Is(err, io.ErrClosedPipe) || pcm.Close() != nil || !source.closed {
			t.Errorf("%v; closed: %v", err, source.closed)
		}
		if runs := slices.Compact(d.Samples()); !slices.Equal(runs, []int16{0, 100, 0, 100, 0}) || frames(d, 100) != 6*speaker.Rate {
			t.Errorf("%d frames, in runs of %v", frames(d, 100), runs)
		}
	})
}
