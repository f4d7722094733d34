package meter

import (
	"encoding/binary"
	"math"
	"slices"
	"testing"
)

// sine returns a tone of the given peak levels; a level's sign reverses a channel.
func sine(seconds, hz, phase, left, right float64) (pcm []byte) {
	for i := range int(seconds * 48000) {
		v := 32767 * math.Sin(2*math.Pi*hz*float64(i)/48000+phase)
		pcm = binary.LittleEndian.AppendUint16(pcm, uint16(int16(math.Round(v*left))))
		pcm = binary.LittleEndian.AppendUint16(pcm, uint16(int16(math.Round(v*right))))
	}
	return pcm
}

func tone(seconds, dbfs float64) []byte {
	level := math.Pow(10, dbfs/20)
	return sine(seconds, 1000, 0, level, level)
}

func measure(pcm []byte) (last Reading, integrated float64) {
	var m Meter
	var g Integrator
	for piece := range slices.Chunk(pcm, 4*1151) {
		m.Write(piece, func(r Reading) { last = r; g.Add(r) })
	}
	integrated, _ = g.LUFS()
	return last, integrated
}

// The cases are numbers 1 to 5 of EBU Tech 3341, table 1.
func TestTheEBUsLoudnessCases(t *testing.T) {
	for i, c := range []struct {
		pcm  []byte
		want float64
	}{
		{tone(20, -23), -23},
		{tone(20, -33), -33},
		{slices.Concat(tone(10, -36), tone(60, -23), tone(10, -36)), -23},
		{slices.Concat(tone(10, -72), tone(10, -36), tone(60, -23), tone(10, -36), tone(10, -72)), -23},
		{slices.Concat(tone(20, -26), tone(20.1, -20), tone(20, -26)), -23},
	} {
		if last, got := measure(c.pcm); math.Abs(got-c.want) > 0.1 || i < 2 && math.Abs(last.ShortTerm-c.want) > 0.1 {
			t.Errorf("case %d: %.2f LUFS, and %.2f in the short term", i+1, got, last.ShortTerm)
		}
	}
}

// The cases are numbers 15 to 19 of the same table, which allows +0.2 and -0.4 dB.
func TestTheEBUsTruePeakCases(t *testing.T) {
	for _, c := range []struct{ hz, degrees, level float64 }{{12000, 0, 0.5}, {12000, 45, 0.5}, {8000, 60, 0.5}, {6000, 67.5, 0.5}, {12000, 45, 1.41}} {
		last, _ := measure(sine(2, c.hz, c.degrees*math.Pi/180, c.level, c.level))
		if off := last.TruePeak - 20*math.Log10(c.level); off > 0.2 || off < -0.4 {
			t.Errorf("%+v: %.2f dBTP", c, last.TruePeak)
		}
	}
}

func TestLevelsAndPhase(t *testing.T) {
	for _, c := range []struct{ left, right, wantRight, correlation float64 }{{1, 0.1, -23, 1}, {1, -1, -3, -1}, {1, 0, Floor, 0}} {
		r, _ := measure(sine(1, 440, 0, c.left, c.right))
		if math.Abs(r.Left+3) > 0.1 || math.Abs(r.Right-c.wantRight) > 0.1 || math.Abs(r.Correlation-c.correlation) > 0.001 {
			t.Errorf("%+v: %+v", c, r)
		}
	}
	if r, integrated := measure(sine(5, 0, math.Pi/2, 0.3, 0)); r.Left > -100 || r.ShortTerm != Floor || math.IsNaN(integrated) {
		t.Errorf("a steady offset reads %+v", r)
	}
	if _, ok := new(Integrator).LUFS(); ok {
		t.Error("nothing has a loudness")
	}
}
