// Package meter shows how far a long copy has come.
package meter

import (
	"fmt"
	"io"
)

type meter struct {
	r          io.Reader
	out        io.Writer
	size, done int64
	shown      int64 // tenths
}

// New returns r, made to print each tenth of size to out, on one line that
// reads as well in a log file as on a terminal.
func New(r io.Reader, size int64, out io.Writer) io.Reader {
	return &meter{r: r, out: out, size: max(size, 1)}
}

func (m *meter) Read(p []byte) (int, error) {
	n, err := m.r.Read(p)
	m.done += int64(n)
	for m.shown < min(10*m.done/m.size, 10) {
		m.shown++
		format := " %d%%"
		switch m.shown {
		case 1:
			format = "        %d%%"
		case 10:
			format = " %d%%\n"
		}
		_, _ = fmt.Fprintf(m.out, format, 10*m.shown) // progress is best effort
	}
	return n, err
}
