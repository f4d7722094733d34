package mp4

import "github.com/aerialbox/aerial/protocols/mpegts"

// maxPES is far more than any broadcast picture.
const maxPES = 8 << 20

// gatherer joins the packets of one PID into what lies between two timestamps.
type gatherer struct {
	mpegts.Stream
	pes     mpegts.PES
	begun   bool
	counter uint8
	// scrambled counts the packets since the last clear one.
	scrambled int
}

// feed takes the PID's next packet. It returns the PES packet that this ends,
// if any, and whether the one in hand was lost.
func (g *gatherer) feed(p mpegts.Packet) (whole mpegts.PES, lost bool) {
	if !p.HasPayload() || g.begun && p.Continuity() == g.counter && !p.Damaged() && !p.Discontinuity() { // 2.4.3.3 lets a packet come twice
		return mpegts.PES{}, false
	}
	if g.scrambled++; !p.Scrambled() {
		g.scrambled = 0
	}
	skipped := p.Continuity() != (g.counter+1)&15 && !p.Discontinuity()
	g.counter = p.Continuity()
	unusable := p.Damaged() || p.Scrambled()
	if g.begun && (skipped || unusable || len(g.pes.Data) > maxPES) {
		g.begun, lost = false, true
	}
	if unusable {
		return mpegts.PES{}, lost
	}
	next, starts := p.PES()
	switch {
	case next.HasPTS:
		if g.begun {
			whole = g.pes
		}
		g.pes, g.begun = next, true
		g.pes.Data = append([]byte(nil), next.Data...)
	case g.begun && starts:
		g.pes.Data = append(g.pes.Data, next.Data...)
	case g.begun:
		g.pes.Data = append(g.pes.Data, p.Payload()...)
	}
	return whole, lost
}

// since returns a - b for timestamps, which wrap.
func since(a, b int64) int64 {
	const half = mpegts.TimestampWrap / 2
	return (a-b+half)&(mpegts.TimestampWrap-1) - half
}
