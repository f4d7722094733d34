package iqinput

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"math/cmplx"
	"slices"
)

// ErrMisfit means that a file's content is not IQ in the format stated.
var ErrMisfit = errors.New("the content does not fit the format")

const (
	// fitWindow is the bytes that are judged: whole pairs in every format.
	fitWindow = 48 << 10
	minWindow = fitWindow / 16
	// fitMargin is the bits a byte by which another format must be cheaper.
	fitMargin = 0.4
	// Bytes that are not floats cost more than this when read as floats.
	maxFloatCost = 8.5
)

// checkKind knows some files that are not samples by how they begin.
func checkKind(start []byte) error {
	for _, k := range []struct{ magic, kind, remedy string }{
		{"\x1F\x8B\x08", "gzip", "unpack it"},
		{"PK\x03\x04", "ZIP", "unpack it"},
		{"\xFD7zXZ\x00", "xz", "unpack it"},
		{"7z\xBC\xAF\x27\x1C", "7-Zip", "unpack it"},
		{"\x28\xB5\x2F\xFD", "Zstandard", "unpack it"},
		{"fLaC\x00", "FLAC", "convert it to WAV"},
		{"riff\x2E\x91\xCF\x11", "Wave64", "convert it to WAV"},
		{"OggS\x00", "Ogg", "name a recording of IQ"},
		{"ID3\x03\x00", "MP3", "name a recording of IQ"},
		{"ID3\x04\x00", "MP3", "name a recording of IQ"},
	} {
		if bytes.HasPrefix(start, []byte(k.magic)) {
			return fmt.Errorf("%w: this is a %s file; %s", ErrMisfit, k.kind, k.remedy)
		}
	}
	if len(start) < minWindow {
		return nil
	}
	const packetSize, syncByte = 188, 0x47
	packets := start[1] != syncByte && start[2] != syncByte // unlike a steady value
	for at := 0; at < minWindow; at += packetSize {
		packets = packets && start[at] == syncByte
	}
	if packets {
		return fmt.Errorf("%w: this is a transport stream; name a recording of IQ", ErrMisfit)
	}
	notText := func(c byte) bool { return c > '~' || c < ' ' && c != '\n' && c != '\r' && c != '\t' }
	if bytes.IndexByte(start, '\n') >= 0 && !slices.ContainsFunc(start, notText) {
		return fmt.Errorf("%w: this is text; name a recording of IQ", ErrMisfit)
	}
	return nil
}

// checkFit refuses samples that are plainly of another format. Any bytes can
// be read as integers, but only in their true format are they a signal, which
// takes fewer bits to describe than the jumble that the others make of it.
func checkFit(data []byte, stated Format) error {
	// A steady value, or a bare tone that repeats exactly, is simple in any format.
	const period = 48
	if len(data) < minWindow || bytes.Equal(data[period:], data[:len(data)-period]) {
		return nil
	}
	values := stated.decode(nil, data)
	if stated.kind != float && beyondJudging(values) {
		return nil
	}
	own, _ := cost(values, stated)
	// A dongle's eight bits, saved in more, leave bytes that follow from the others.
	widened := stated.size > 1 && !math.IsInf(own, 1) && fewLevels(values)
	best, lowest := stated, min(own-fitMargin, maxFloatCost)
	for _, other := range []Format{{unsigned, 1, false}, {signed, 1, false}, {signed, 2, false}, {signed, 2, true}, {float, 4, false}, {float, 8, false}} {
		if widened && (stated.size > 2 || other.size == 2) {
			continue
		}
		// Random bytes cost a little over 8 bits, and are no likelier in one format than another.
		if c, balanced := cost(other.decode(nil, data), other); balanced && c < lowest && c < 8 {
			best, lowest = other, c
		}
	}
	switch {
	case best != stated:
		return fmt.Errorf("%w %v: it looks like %v", ErrMisfit, stated, best)
	case stated.kind == float && own > maxFloatCost:
		return fmt.Errorf("%w %v: these are not floats", ErrMisfit, stated)
	}
	return nil
}

func fewLevels(values []float32) bool {
	return len(slices.Compact(slices.Sorted(slices.Values(values)))) <= 256
}

// beyondJudging reports two true signals that another format would describe
// better: one with nothing in Q, and one from an overloaded receiver.
func beyondJudging(values []float32) bool {
	var clipped [2]int
	middle, steadyQ := 0, true
	for i, v := range values {
		steadyQ = steadyQ && (i%2 == 0 || v == values[1])
		switch magnitude := max(v, -v); {
		case v == -1 || magnitude >= 127.0/128 && v > 0:
			clipped[i%2]++
		case magnitude < 0.5:
			middle++
		}
	}
	// A wrong sign also puts values at the ends, but it leaves none between.
	pairs, both := len(values)/2, min(clipped[0], clipped[1])
	return steadyQ || both > pairs/20 && middle > pairs/200 || both == pairs
}

// cost estimates the bits a byte that it takes to describe values, by the best
// of three models: noise, a narrow signal, and one of constant amplitude. It
// also reports whether I and Q are alike in strength, as they are off the air.
func cost(values []float32, f Format) (bits float64, balanced bool) {
	step, valid := precision(values, f)
	if !valid {
		return math.Inf(1), false
	}
	z := make([]complex128, len(values)/2)
	n := float64(len(z))
	var mean, turn complex128
	var radius, power float64
	for i := range z {
		if v := complex(float64(values[2*i]), float64(values[2*i+1])); !cmplx.IsNaN(v) && !cmplx.IsInf(v) {
			z[i] = v
		}
		mean += z[i] / complex(n, 0)
		radius += cmplx.Abs(z[i]) / n
		if i > 0 {
			turn += z[i] * cmplx.Conj(z[i-1])
			power += real(z[i-1] * cmplx.Conj(z[i-1]))
		}
	}
	turn /= complex(max(power, math.SmallestNonzeroFloat64), 0)
	var spreadI, spreadQ, surprise, ripple float64
	for i, v := range z {
		spreadI += math.Abs(real(v-mean)) / n
		spreadQ += math.Abs(imag(v-mean)) / n
		ripple += math.Abs(cmplx.Abs(v)-radius) / n
		if i > 0 {
			miss := v - turn*z[i-1]
			surprise += (math.Abs(real(miss)) + math.Abs(imag(miss))) / 2 / n
		}
	}
	// The entropy of a Laplace distribution with this mean deviation.
	entropy := func(deviation float64) float64 { return math.Log2(1 + 2*math.E*deviation/step) }
	circle := (math.Log2(1+2*math.Pi*radius/step) + entropy(ripple)) / 2
	bits = min(entropy((spreadI+spreadQ)/2), entropy(surprise), circle)
	if f.kind == float && f.size == 8 {
		bits += 52 - 23 // the digits that decoding dropped
	}
	return bits / float64(f.size), max(spreadI, spreadQ) < 1.5*min(spreadI, spreadQ)
}

// precision returns the usual distance between neighbouring values of a
// format. It is not valid if many are floats that no signal holds.
func precision(values []float32, f Format) (step float64, valid bool) {
	if f.kind != float {
		return math.Ldexp(1, 1-8*f.size), true
	}
	const tiny, huge = 1e-30, 1e30
	exponents, counted, wild := 0, 0, 0
	for _, v := range values {
		if magnitude := math.Abs(float64(v)); magnitude > tiny && magnitude < huge {
			_, exponent := math.Frexp(magnitude)
			exponents += exponent
			counted++
		} else if v != 0 {
			wild++
		}
	}
	return math.Exp2(float64(exponents)/float64(max(counted, 1)) - 24), wild <= len(values)/20
}
