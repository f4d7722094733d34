package record

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mewkiz/flac"

	"github.com/aerialbox/aerial/appliance/internal/monitor/extension"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/media"
)

// air is a station that makes each stretch of its signal when its time comes.
type air struct {
	format media.Format
	period time.Duration
	// make returns the stretch that begins at a time; nil means that it is lost.
	make      func(from time.Time) []byte
	programme func() string

	next time.Time
	lost bool
}

func (a *air) Format() media.Format   { return a.format }
func (a *air) Close() error           { return nil }
func (a *air) Signal() station.Signal { return station.Signal{State: station.Locked, SNR: new(30.0)} }

func (a *air) Programme() string {
	if a.programme == nil {
		return ""
	}
	return a.programme()
}

func (a *air) Next(ctx context.Context) (media.Chunk, error) {
	for {
		select {
		case <-ctx.Done():
			return media.Chunk{}, ctx.Err()
		case <-time.After(time.Until(a.next.Add(a.period))):
		}
		data := a.make(a.next)
		if a.next = a.next.Add(a.period); data != nil {
			chunk := media.Chunk{Data: data, At: time.Now(), Gap: a.lost}
			a.lost = false
			return chunk, nil
		}
		a.lost = true
	}
}

func newJob(t *testing.T, station air, length time.Duration) Job {
	return Job{Files: Files{t.TempDir(), 7, new(Memo)}, Start: time.Now().Add(4 * time.Second), Duration: length, Keep: true,
		Coding: Coding{BitRate: 32000}, Now: time.Now, Room: func() error { return nil }, Began: func() {},
		Open: func(context.Context) (Source, error) {
			opened := station
			opened.next = time.Now().Truncate(opened.period)
			return &opened, nil
		}}
}

func finish(t *testing.T, job Job) (extension.Report, []byte) {
	t.Helper()
	if err := Run(t.Context(), job); err != nil {
		t.Fatal(err)
	}
	report, err := Seal(job.Files)
	if err != nil {
		t.Fatal(err)
	}
	data, err := os.ReadFile(job.Path(report.Format))
	if err != nil || int64(len(data)) != report.Bytes {
		t.Fatalf("the file has %d bytes, the report says %d: %v", len(data), report.Bytes, err)
	}
	return report, data
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if math.Abs(got-want) > tolerance {
		t.Errorf("%s is %.3f, want %.3f ± %.3f", what, got, want, tolerance)
	}
}

// sampleAt is a signal from which the time of any sample can be read back.
func sampleAt(t time.Time, i int) int16 {
	return int16((t.UnixMilli()*48+int64(i))%30011 - 15000)
}

func ramp(quiet func(time.Time) bool) air {
	return air{format: media.PCM, period: 70 * time.Millisecond, make: func(from time.Time) (pcm []byte) {
		silent := quiet != nil && quiet(from)
		for i := range 70 * 48 {
			s := uint16(sampleAt(from, i))
			if silent {
				s = 0
			}
			pcm = binary.LittleEndian.AppendUint16(binary.LittleEndian.AppendUint16(pcm, s), s)
		}
		return pcm
	}}
}

func decodeFLAC(t *testing.T, data []byte) (samples []int32, declared uint64) {
	t.Helper()
	stream, err := flac.New(bytes.NewReader(data))
	if err != nil {
		t.Fatal(err)
	}
	for n := uint64(0); ; n++ {
		f, err := stream.ParseNext()
		if errors.Is(err, io.EOF) {
			return samples, stream.Info.NSamples
		} else if err != nil || f.Num != n {
			t.Fatalf("frame %d: %v", n, err)
		}
		samples = append(samples, f.Subframes[0].Samples...)
	}
}

func TestFLACHoldsExactlyTheJobsSamples(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		job := newJob(t, ramp(nil), 2*time.Second)
		job.Coding.FLAC, job.Coding.Stereo = true, true
		report, data := finish(t, job)
		samples, declared := decodeFLAC(t, data)
		if len(samples) != 96000 || declared != 96000 || !report.Start.Equal(job.Start) || len(report.Gaps) != 0 {
			t.Fatalf("%d samples, %d declared, %+v", len(samples), declared, report)
		}
		for i, s := range samples {
			if s != int32(sampleAt(job.Start, i)) {
				t.Fatalf("sample %d is not the one that was on the air", i)
			}
		}
	})
}

func TestReportTellsOfGapsSilenceAndProgrammes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		start := time.Now().Add(4 * time.Second)
		within := func(at time.Time, from, to float64) bool {
			return at.Sub(start).Seconds() >= from && at.Sub(start).Seconds() < to
		}
		station := ramp(func(at time.Time) bool { return within(at, 1, 4) })
		whole := station.make
		station.make = func(at time.Time) []byte {
			if within(at, 5, 7) {
				return nil
			}
			return whole(at)
		}
		station.programme = func() string { return map[bool]string{true: "News", false: "Weather"}[within(time.Now(), -9, 7.5)] }
		job := newJob(t, station, 9*time.Second)
		job.Coding.FLAC = true
		r, _ := finish(t, job)
		if len(r.Gaps) != 1 || len(r.Silences) != 1 || len(r.Marks) != 2 || r.Marks[1].Name != "Weather" || r.Signal.SNR.Mean != 30 {
			t.Fatalf("%+v", r)
		}
		near(t, "the gap's place", r.Gaps[0].Offset, 5, 0.1)
		near(t, "the gap", r.Gaps[0].Seconds, 2, 0.1)
		near(t, "sound and gap together", r.Seconds+r.Gaps[0].Seconds, 9, 0.001)
		near(t, "the silence's place", r.Silences[0].Offset, 1, 0.1)
		near(t, "the silence", r.Silences[0].Seconds, 3, 0.1)
		near(t, "the change of programme", r.Marks[1].Offset, 6, 0.51)
	})
}

// adts is a stream of frames of 128 ms that come in bursts.
func adts(perBurst int) air {
	return air{format: media.ADTS, period: time.Duration(perBurst) * 128 * time.Millisecond, make: func(time.Time) []byte {
		return bytes.Repeat([]byte{0xff, 0xf1, 0x6c, 0x40, 0x01, 0x5f, 0xfc, 1, 2, 3}, perBurst)
	}}
}

func TestBurstsAreCutByTheirOwnTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		job := newJob(t, adts(25), 20*time.Second)
		job.Internet = true
		report, data := finish(t, job)
		near(t, "the length", float64(len(data)/10)*0.128, 20, 0.13)
		if len(report.Gaps) != 0 {
			t.Errorf("pauses between bursts were taken for gaps: %+v", report.Gaps)
		}
	})
}

// cutPower runs a job for a while, and leaves its files as a power cut might:
// the journal as it was, and the recording torn.
func cutPower(t *testing.T, job Job, after time.Duration, format extension.Format, rng *rand.Rand) {
	t.Helper()
	ctx, cancel := context.WithCancel(t.Context())
	go func() { _ = Run(ctx, job) }()
	time.Sleep(time.Until(job.Start.Add(after)))
	synctest.Wait()
	journal, err1 := os.ReadFile(job.Path("json"))
	data, err2 := os.ReadFile(job.Path(format))
	cancel()
	synctest.Wait()
	data = append(data[:len(data)-1-rng.IntN(9)], make([]byte, rng.IntN(2)*4096)...)
	if err := errors.Join(err1, err2, os.WriteFile(job.Path("json"), journal, 0o600), os.WriteFile(job.Path(format), data, 0o600)); err != nil {
		t.Fatal(err)
	}
}

func TestAJobGoesOnAfterAPowerCut(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for _, format := range []extension.Format{extension.FLAC, extension.AAC, extension.TS} {
		t.Run(string(format), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				station := ramp(nil)
				if format == extension.TS {
					station = television(25)
				}
				job := newJob(t, station, 8*time.Second)
				job.Coding.FLAC = format == extension.FLAC
				cutPower(t, job, 1600*time.Millisecond, format, rng)
				time.Sleep(5 * time.Second)
				r, data := finish(t, job)
				if len(r.Gaps) != 1 || r.Gaps[0].Reason != interrupted {
					t.Fatalf("%+v", r)
				}
				near(t, "the gap", r.Gaps[0].Seconds, 5, 0.7)
				near(t, "sound and gap together", r.Seconds+r.Gaps[0].Seconds, 8, 0.3)
				if format == extension.FLAC {
					samples, declared := decodeFLAC(t, data)
					near(t, "the decoded length", float64(len(samples))/48000, r.Seconds, 0.01)
					near(t, "the declared length", float64(declared), float64(len(samples)), 0)
				}
			})
		})
	}
}

func TestThePartIsKeptIfThePowerStaysOff(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		job := newJob(t, adts(1), time.Minute)
		cutPower(t, job, 45*time.Second, extension.AAC, rand.New(rand.NewPCG(3, 4)))
		time.Sleep(time.Hour)
		job.Open = func(context.Context) (Source, error) { panic("a job that is over was tuned") }
		r, data := finish(t, job)
		near(t, "the part kept", float64(len(data)/10)*0.128, 45, 0.3)
		near(t, "its reported length", r.Seconds, 45, 0.3)
		near(t, "the rest", r.Gaps[0].Seconds, 15, 0.3)
	})
}

func TestAFullCardEndsTheJobAndKeepsThePart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		job := newJob(t, adts(1), time.Minute)
		job.Room = func() error {
			if time.Since(job.Start) > 10*time.Second {
				return errors.New("full")
			}
			return nil
		}
		r, _ := finish(t, job)
		if near(t, "the part kept", r.Seconds, 10.5, 1); len(r.Gaps) != 1 || !strings.Contains(r.Gaps[0].Reason, "full") {
			t.Errorf("%+v", r.Gaps)
		}
	})
}

func TestALateStart(t *testing.T) {
	for late, want := range map[time.Duration]float64{time.Second: 10, 4 * time.Second: 6} {
		synctest.Test(t, func(t *testing.T) {
			job := newJob(t, adts(1), 10*time.Second)
			job.Start = time.Now().Add(-late)
			r, _ := finish(t, job)
			near(t, fmt.Sprint("the length when late by ", late), r.Seconds, want, 0.3)
			near(t, "the true start", r.Start.Sub(job.Start).Seconds(), late.Seconds(), 0.3)
		})
	}
}

func TestFailuresToOpen(t *testing.T) {
	for cause, most := range map[error]int{station.ErrFinal: 1, station.ErrUnknownStation: 140, station.ErrBusy: 260} {
		synctest.Test(t, func(t *testing.T) {
			job, opens := newJob(t, air{}, time.Minute), 0
			job.Open = func(context.Context) (Source, error) {
				opens++
				return nil, fmt.Errorf("x: %w", cause)
			}
			if err := Run(t.Context(), job); !errors.Is(err, cause) || opens > most {
				t.Errorf("%v: got %v after %d opens", cause, err, opens)
			}
			if _, err := Seal(job.Files); !errors.Is(err, ErrEmpty) {
				t.Errorf("%v: Seal gave %v", cause, err)
			}
		})
	}
}

func FuzzRecover(f *testing.F) {
	f.Add([]byte("fLaC\x80\x00\x00\x22"), uint8(0))
	f.Add(adts(2).make(time.Time{}), uint8(1))
	f.Add(append([]byte{0x47, 0x41, 0, 0x10, 0, 0, 1, 0xc0}, make([]byte, 200)...), uint8(2))
	f.Fuzz(func(t *testing.T, data []byte, kind uint8) {
		if size, length := whole([]extension.Format{extension.FLAC, extension.AAC, extension.TS}[kind%3], bytes.NewReader(data), true); size > int64(len(data)) || length < 0 {
			t.Errorf("%d bytes of %d, lasting %v", size, len(data), length)
		}
	})
}
