package builder

import (
	"fmt"
	"io"
	"time"

	"github.com/aerialbox/aerial/gokrazy-config/internal/meter"
)

// progress prints one line for each step, with the time since the start.
type progress struct {
	out     io.Writer
	started time.Time
}

func (p progress) step(what string) {
	_, _ = fmt.Fprintf(p.out, "[%3.0f s] %s\n", time.Since(p.started).Seconds(), what) // progress is best effort
}

func (p progress) reader(r io.Reader, size int64) io.Reader { return meter.New(r, size, p.out) }
