package rds

import (
	"math"
	"math/bits"
)

// Differential coding (clause 1.6) makes each bit out of two symbols, so a
// block rests on 27 symbols, and a wrong one spoils two neighbouring bits.
const blockSymbols = blockBits + 1

// symbolError is the damage done by the symbol i places before a block's last.
func symbolError(i int) uint32 { return uint32(3) << i >> 1 & blockMask }

// correctHard finds the error behind a syndrome when nothing is known of the
// symbols. The code could repair a burst of five bits, but would then "repair"
// a third of all noise; bursts of two keep that to one block in twenty.
func correctHard(syndrome uint16) (pattern uint32, ok bool) {
	for i := range blockBits {
		for _, e := range [...]uint32{symbolError(i), 1 << i} {
			if remainder(e) == syndrome {
				return e, true
			}
		}
	}
	return 0, false
}

const (
	// suspects is how many of the least certain symbols are tried both ways.
	suspects = 8
	// minOdds is how much likelier a repair must be than all other readings.
	minOdds = 50
)

// correctSoft finds the likeliest error behind a syndrome (Chase decoding).
// certainty holds each symbol's log-likelihood ratio, the last symbol first.
func correctSoft(syndrome uint16, certainty *[blockSymbols]float32) (pattern uint32, ok bool) {
	var (
		errs      [suspects]uint32
		syndromes [suspects]uint16
		odds      [suspects]float64
		taken     uint32
	)
	for k := range suspects {
		least := -1
		for i, c := range certainty {
			if taken>>i&1 == 0 && (least < 0 || c < certainty[least]) {
				least = i
			}
		}
		taken |= 1 << least
		errs[k] = symbolError(least)
		syndromes[k] = remainder(errs[k])
		odds[k] = math.Exp(-float64(certainty[least]))
	}

	// All likelihoods are relative to that of no symbol being wrong.
	var best, matching float64
	var s uint16
	for n := uint(1); n < 1<<suspects; n++ {
		s ^= syndromes[bits.TrailingZeros(n)] // Gray code: one symbol changes a step
		if s != syndrome {
			continue
		}
		e, likelihood := uint32(0), 1.0
		for set := n ^ n>>1; set != 0; set &= set - 1 {
			e ^= errs[bits.TrailingZeros(set)]
			likelihood *= odds[bits.TrailingZeros(set)]
		}
		matching += likelihood
		if likelihood > best {
			best, pattern = likelihood, e
		}
	}

	// One in 1024 of the errors that were not tried has this syndrome too, as
	// does one in 1024 of the blocks that a click or a slip has destroyed.
	tried, rest := 1.0, 1.0
	for i, c := range certainty {
		if factor := 1 + math.Exp(-float64(c)); taken>>i&1 != 0 {
			tried *= factor
		} else {
			rest *= factor
		}
	}
	const destroyed = 1e-3
	rivals := matching - best + tried*(rest-1+destroyed)/(1<<checkBits)
	return pattern, best > minOdds*rivals
}
