package rds_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/aerialbox/aerial/protocols/rds"
)

func randomGroups(r *rand.Rand, n int) (groups []rds.Group, bits []bool) {
	for range n {
		var g rds.Group
		for i := range 4 {
			g.Blocks[i], g.Status[i] = uint16(r.Uint32()), rds.Intact
		}
		groups, bits = append(groups, g), g.AppendBits(bits)
	}
	return groups, bits
}

func synchronize(bits []bool) (groups []rds.Group) {
	var s rds.Synchronizer
	for _, bit := range bits {
		if g, ok := s.Bit(bit); ok {
			groups = append(groups, g)
		}
	}
	return groups
}

func sameBlocks(a, b rds.Group) bool { return a.String() == b.String() }

// Annex B works this example: the message 0x0001 with offset B.
func TestCheckWordOfTheStandard(t *testing.T) {
	got := ""
	for _, bit := range (rds.Group{Blocks: [4]uint16{0, 1}}).AppendBits(nil)[26:52] {
		got += map[bool]string{false: "0", true: "1"}[bit]
	}
	if want := "0000000000000001" + "0000100001"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestSyncFromAnyBitAndAfterASlip(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		sent, bits := randomGroups(rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0)), 16)
		slip := rapid.IntRange(4*104, 5*104).Draw(t, "slip")
		bits = slices.Delete(bits, slip, slip+rapid.IntRange(0, 104).Draw(t, "lost"))
		got := synchronize(bits[rapid.IntRange(0, 103).Draw(t, "start"):])
		if len(got) < 7 || !slices.EqualFunc(got[len(got)-7:], sent[9:], sameBlocks) {
			t.Fatalf("got %v, sent %v", got, sent)
		}
	})
}

func TestEveryShortBurstIsCorrected(t *testing.T) {
	sent, bits := randomGroups(rand.New(rand.NewPCG(1, 1)), 4)
	for start := 3 * 104; start < len(bits)-1; start++ {
		for length := 1; length <= 2; length++ {
			damaged := slices.Clone(bits)
			for i := range length {
				damaged[start+i] = !damaged[start+i]
			}
			got := synchronize(damaged)
			if g := got[len(got)-1]; !sameBlocks(g, sent[3]) || g.Status[start%104/26] != rds.Corrected {
				t.Fatalf("%d bits at %d: got %v %v, sent %v", length, start, g, g.Status, sent[3])
			}
		}
	}
}

func TestSoftSymbolsRepairMoreAndMoreSafely(t *testing.T) {
	const sigma = 0.5 // 2.3% of the symbols are wrong
	r := rand.New(rand.NewPCG(2, 2))
	sent, bits := randomGroups(r, 1500)
	var soft, hard rds.Synchronizer
	var right, wrong [2]int
	level, last := 1.0, true
	for i, bit := range bits {
		if bit {
			level = -level
		}
		x := level + sigma*r.NormFloat64()
		var groups [2]rds.Group
		groups[0], _ = hard.Bit(x > 0 != last)
		groups[1], _ = soft.Symbol(float32(2 * x / (sigma * sigma)))
		last = x > 0
		for k, g := range groups {
			if g.Complete() && sameBlocks(g, sent[i/104]) {
				right[k]++
			} else if g.Complete() {
				wrong[k]++
			}
		}
	}
	if right[1] < len(sent)*8/10 || right[1] < right[0]*3/2 || wrong[1] > len(sent)/200 || wrong[1] >= wrong[0] {
		t.Errorf("hard and soft: right %v, wrong %v", right, wrong)
	}
}

func TestNoiseIsNoStation(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 3))
	bits := make([]bool, 600_000) // over eight minutes
	for i := range bits {
		bits[i] = r.IntN(2) == 0
	}
	if h := hear(synchronize(bits)); h.Known || len(h.times)+len(h.pages)+len(h.texts) > 0 {
		t.Errorf("%+v", h)
	}
}
