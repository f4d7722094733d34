//go:build bench

package radio_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/aerialbox/aerial/drivers/fm"
	"github.com/aerialbox/aerial/hwtest/internal/rig"
	"github.com/aerialbox/aerial/protocols/rds"
)

const sweepRate = 480_000

// point is the percentage of groups that came through whole and right.
type point struct{ cnr, aerial, unrepaired, peer float64 }

// BenchmarkRDSInNoise gives the same noisy signal to Aerial and to gr-rds. If
// AERIAL_PLOT names a file, it draws the plot for docs/radio.md there.
func BenchmarkRDSInNoise(b *testing.B) {
	bits := filepath.Join(b.TempDir(), "sent.bits")
	clean, err := os.ReadFile(transmit(b, fmt.Sprint("--rate=", sweepRate), "--seconds=30", "--bits", bits))
	if err != nil {
		b.Fatal(err)
	}
	sent, total := sentGroups(b, bits)
	var points []point
	var whole, wrong int
	for cnr := 10.0; cnr <= 24; cnr++ {
		p, iq := point{cnr: cnr}, addNoise(clean, cnr)
		d, err := fm.New(fm.Options{SampleRate: sweepRate, Group: func(g rds.Group) {
			if !g.Complete() {
				return
			}
			if whole++; !sent[g.String()] {
				wrong++
				return
			}
			if p.aerial += 100 / total; g.Status == [4]rds.Status{rds.Intact, rds.Intact, rds.Intact, rds.Intact} {
				p.unrepaired += 100 / total
			}
		}})
		if err != nil {
			b.Fatal(err)
		}
		_, _ = d.Write(iq)
		path := filepath.Join(filepath.Dir(bits), "noisy.cu8")
		if err := os.WriteFile(path, iq, 0o600); err != nil {
			b.Fatal(err)
		}
		for line := range strings.Lines(rig.Output(b, "env", "HOME="+filepath.Dir(bits), python, "testdata/receive.py", path)) {
			if sent[strings.TrimSpace(line)] {
				p.peer += 100 / total
			}
		}
		points = append(points, p)
	}
	ours, theirs := half(points, func(p point) float64 { return p.aerial }), half(points, func(p point) float64 { return p.peer })
	b.Logf("%.0f groups sent; %d of Aerial's %d whole groups were wrong\n%.0f", total, wrong, whole, points)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(ours, "dB-for-half")
	b.ReportMetric(theirs-ours, "dB-better-than-gr-rds")
	if path := os.Getenv("AERIAL_PLOT"); path != "" {
		if err := os.WriteFile(path, []byte(plot(points)), 0o600); err != nil {
			b.Fatal(err)
		}
	}
}

// sentGroups cuts the encoder's bits, which start at a group, into groups.
func sentGroups(b *testing.B, path string) (sent map[string]bool, total float64) {
	b.Helper()
	bits, err := os.ReadFile(path)
	if err != nil {
		b.Fatal(err)
	}
	sent = make(map[string]bool)
	for ; len(bits) >= 104; bits, total = bits[104:], total+1 {
		var blocks [4]int
		for i := range 4 * 16 {
			blocks[i/16] = blocks[i/16]<<1 | int(bits[i/16*26+i%16]-'0')
		}
		sent[strings.Trim(fmt.Sprintf("%04X", blocks), "[]")] = true
	}
	return sent, total
}

// addNoise puts the carrier cnr dB above the noise in 200 kHz.
func addNoise(clean []byte, cnr float64) []byte {
	const carrier, gain = 0.9 * 127.5, 0.4 // leaves room for the noise's peaks
	r := rand.New(rand.NewPCG(1, uint64(cnr)))
	sigma := carrier * math.Sqrt(sweepRate/200e3/2/math.Pow(10, cnr/10))
	iq := make([]byte, len(clean))
	for i, v := range clean {
		iq[i] = byte(min(max(128+gain*(float64(v)-127.5+sigma*r.NormFloat64()), 0), 255))
	}
	return iq
}

// half is the ratio at which half of the groups come through.
func half(points []point, share func(point) float64) float64 {
	for i := 1; i < len(points); i++ {
		if low, high := share(points[i-1]), share(points[i]); low < 50 && high >= 50 {
			return points[i-1].cnr + (50-low)/(high-low)*(points[i].cnr-points[i-1].cnr)
		}
	}
	return math.NaN()
}

func plot(points []point) string {
	first, last := points[0].cnr, points[len(points)-1].cnr
	x := func(cnr float64) float64 { return 60 + 560*(cnr-first)/(last-first) }
	y := func(percent float64) float64 { return 300 - 2.6*percent }
	var s strings.Builder
	s.WriteString(`<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 640 350" font-family="sans-serif" font-size="13">` + "\n" +
		`<rect width="640" height="350" fill="#fff"/>` + "\n" +
		`<text x="60" y="24" font-weight="bold">RDS groups received whole and right</text>` + "\n" +
		`<text x="340" y="340" text-anchor="middle">Carrier over noise in 200 kHz (dB)</text>` + "\n")
	for percent := 0.0; percent <= 100; percent += 25 {
		fmt.Fprintf(&s, `<path d="M60 %.0fH620" stroke="#ddd"/><text x="52" y="%.0f" text-anchor="end">%.0f%%</text>`+"\n", y(percent), y(percent)+4, percent)
	}
	for _, p := range points {
		fmt.Fprintf(&s, `<text x="%.0f" y="318" text-anchor="middle">%.0f</text>`+"\n", x(p.cnr), p.cnr)
	}
	for i, line := range []struct {
		name, style string
		share       func(point) float64
	}{
		{"Aerial", `stroke="#0b6bcb"`, func(p point) float64 { return p.aerial }},
		{"Aerial, without repairs", `stroke="#0b6bcb" stroke-dasharray="5 4"`, func(p point) float64 { return p.unrepaired }},
		{"gr-rds", `stroke="#c2410c"`, func(p point) float64 { return p.peer }},
	} {
		var path []string
		for _, p := range points {
			path = append(path, fmt.Sprintf("%.0f %.0f", x(p.cnr), y(line.share(p))))
		}
		fmt.Fprintf(&s, `<path d="M%sM410 %dh30" fill="none" stroke-width="2" %s/><text x="448" y="%d">%s</text>`+"\n",
			strings.Join(path, "L"), 250+18*i, line.style, 254+18*i, line.name)
	}
	return s.String() + "</svg>\n"
}
