package dsp

import "github.com/aerialbox/aerial/drivers/fm/internal/vec"

// Line is a block of samples with the end of the previous blocks before it.
type Line struct {
	All     []float32
	history int
}

// NewLine returns a line of zeros.
func NewLine(history, block int) Line { return Line{make([]float32, history+block), history} }

// Block is where the next block is to be written.
func (l Line) Block() []float32 { return l.All[l.history:] }

// Advance turns the end of the block into history.
func (l Line) Advance() { copy(l.All, l.All[len(l.All)-l.history:]) }

// Filter is a decimating FIR filter.
type Filter struct {
	Line
	taps []float32
	step int
}

// NewFilter returns a filter that takes blocks of a size and keeps one output in step.
func NewFilter(taps []float32, step, block int) *Filter {
	taps = Pad(taps)
	return &Filter{NewLine(len(taps)-1, block), taps, step}
}

// Run filters the block into dst.
func (f *Filter) Run(dst []float32) {
	vec.FIR(dst, f.All, f.taps, f.step)
	f.Advance()
}

// IQ is a complex signal, with its parts apart as the kernels want them.
type IQ struct{ Re, Im []float32 }

// NewIQ returns n zeros.
func NewIQ(n int) IQ { return IQ{make([]float32, n), make([]float32, n)} }

// Slice returns n samples from an index.
func (s IQ) Slice(from, n int) IQ { return IQ{s.Re[from:][:n], s.Im[from:][:n]} }

// IQFilter is the same [Filter] for both parts of a complex signal.
type IQFilter struct{ re, im *Filter }

// NewIQFilter is like [NewFilter].
func NewIQFilter(taps []float32, step, block int) *IQFilter {
	return &IQFilter{NewFilter(taps, step, block), NewFilter(taps, step, block)}
}

// Block is where the next block is to be written.
func (f *IQFilter) Block() IQ { return IQ{f.re.Block(), f.im.Block()} }

// Run filters the block into dst.
func (f *IQFilter) Run(dst IQ) {
	f.re.Run(dst.Re)
	f.im.Run(dst.Im)
}
