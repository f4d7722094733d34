package meter

import "math"

// The gates of BS.1770-4, annex 1, in LUFS and LU.
const absoluteGate, relativeGate = -70, -10

const binsPerLU = 20

// Integrator gives the gated loudness of all the readings added to it, in fixed
// memory. Its zero value is ready.
type Integrator struct {
	bins [(10 - absoluteGate) * binsPerLU]struct{ blocks, power float64 }
}

// Add counts a reading's blocks.
func (g *Integrator) Add(r Reading) {
	for _, block := range r.Blocks {
		if block > absoluteGate {
			bin := &g.bins[g.bin(block)]
			bin.blocks++
			bin.power += math.Pow(10, (block-lufsOffset)/10)
		}
	}
}

func (g *Integrator) bin(loudness float64) int {
	return max(0, min(int(math.Round((loudness-absoluteGate)*binsPerLU)), len(g.bins)-1))
}

// LUFS returns false if there has been nothing but silence.
func (g *Integrator) LUFS() (float64, bool) {
	all, ok := g.above(absoluteGate)
	if !ok {
		return Floor, false
	}
	return g.above(all + relativeGate)
}

func (g *Integrator) above(gate float64) (float64, bool) {
	var blocks, power float64
	for _, bin := range g.bins[g.bin(gate):] {
		blocks, power = blocks+bin.blocks, power+bin.power
	}
	return lufs(power / max(blocks, 1)), blocks > 0
}
