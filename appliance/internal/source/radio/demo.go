package radio

import (
	"context"
	"math"
	"time"

	"github.com/aerialbox/aerial/drivers/fm/modulator"
	"github.com/aerialbox/aerial/protocols/rds"
)

const (
	demoFrequency = 94_200_000
	// With no neighbours, the multiplex's own rate is enough.
	demoRate  = 240_000
	demoPI    = 0xCAE1
	demoPS    = "AERIALFM"
	demoPTY   = 12 // easy listening
	demoItem  = 30 * time.Second
	demoNote  = demoRate / 4 // samples
	groupTime = 104 * 2 * time.Second / (2 * rds.BitRate)
)

// demoTune is a title and its notes, in semitones from 440 Hz.
type demoTune struct {
	title string
	notes [8]int
}

// tuneAt follows the clock, so that every demo plays the same tune at once.
func tuneAt(t time.Time) demoTune {
	tunes := [...]demoTune{
		{"Carrier Wave", [8]int{-9, -5, -2, 3, 7, 3, -2, -5}},
		{"Pilot Tone", [8]int{-12, -5, 0, 3, 0, 7, 3, 0}},
		{"Nineteen Kilohertz", [8]int{-4, 0, 3, 8, 3, 0, 5, 3}},
		{"Left and Right", [8]int{-2, 10, 2, 5, -2, 7, 2, 5}},
	}
	return tunes[t.Unix()/int64(demoItem/time.Second)%int64(len(tunes))]
}

// demoStation is a transmitter: chimes in stereo, with a new item in RDS every
// half minute and the system's time every minute.
type demoStation struct {
	modulator *modulator.Modulator
	encoder   *rds.Encoder
	groupEnd  time.Time
	tune      demoTune

	chimes [2]chime // left and right
	played int      // samples of the note
	note   int
}

// chime is a dying sine wave.
type chime struct{ value, turn complex128 }

func newDemoStation() (*demoStation, error) {
	d := &demoStation{encoder: rds.NewEncoder(demoPI, demoPS, demoPTY), tune: tuneAt(time.Now()), played: demoNote}
	d.announce()
	var err error
	d.modulator, err = modulator.New(modulator.Options{SampleRate: demoRate, Level: -6, Sound: d.sound, Group: d.group})
	return d, err
}

func (d *demoStation) announce() {
	const artist = "Aerial Chimes"
	d.encoder.SetText(artist+" - "+d.tune.title, rds.Tag{Type: rds.ItemArtist, Text: artist}, rds.Tag{Type: rds.ItemTitle, Text: d.tune.title})
}

func (d *demoStation) group() rds.Group {
	if now := time.Now().Round(0); now.Sub(d.groupEnd).Abs() > maxLag {
		d.groupEnd = now
	}
	d.groupEnd = d.groupEnd.Add(groupTime)
	if tune := tuneAt(d.groupEnd); tune != d.tune {
		d.tune = tune
		d.announce()
	}
	return d.encoder.Next(d.groupEnd)
}

func (d *demoStation) sound(left, right []float32) {
	if d.played += len(left); d.played >= demoNote {
		d.played, d.note = 0, (d.note+1)%len(d.tune.notes)
		const loudness, fadePerSecond = 0.6, 6.0
		sin, cos := math.Sincos(2 * math.Pi * 440 * math.Exp2(float64(d.tune.notes[d.note])/12) / demoRate)
		// The new note starts from the old one's last value, so there is no click.
		c := &d.chimes[d.note%2]
		c.value, c.turn = complex(loudness, imag(c.value)), complex(cos, sin)*(1-fadePerSecond/demoRate)
	}
	l, r := d.chimes[0], d.chimes[1]
	for i := range left {
		l.value *= l.turn
		r.value *= r.turn
		a, b := float32(imag(l.value)), float32(imag(r.value))
		left[i], right[i] = a+b/4, b+a/4
	}
	d.chimes = [2]chime{l, r}
}

func (d *demoStation) Read(ctx context.Context, p []byte) (int, error) {
	if err := ctx.Err(); err != nil {
		return 0, err
	}
	return d.modulator.Read(p)
}

func (*demoStation) Close() error { return nil }
