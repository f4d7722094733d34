package player

import (
	"fmt"
	"io"
	"sync"

	"github.com/aerialbox/aerial/appliance/internal/playout"
)

const (
	lineLength = 200
	// maxBacklog is how much may wait for a slow reader before lines are dropped.
	maxBacklog = 16 << 20
)

// printer writes a line for each event from a goroutine of its own, so that a
// terminal that is paused, or a pipe that is full, delays no event.
type printer struct {
	wake chan struct{}
	done chan struct{}

	mu              sync.Mutex
	backlog         []byte
	dropped, failed int
	firstFailure    error
}

func newPrinter(out io.Writer) *printer {
	p := &printer{wake: make(chan struct{}, 1), done: make(chan struct{})}
	go func() {
		defer close(p.done)
		for range p.wake {
			_, _ = out.Write(p.take()) // the show goes on without its commentary
		}
	}()
	return p
}

func (p *printer) take() []byte {
	p.mu.Lock()
	defer p.mu.Unlock()
	text := p.backlog
	if p.dropped > 0 {
		text = fmt.Appendf(text, "(%d lines left out: the output was not being read)\n", p.dropped)
	}
	p.backlog, p.dropped = nil, 0
	return text
}

func (p *printer) add(r playout.Result) {
	line := fmt.Sprintf("%9.3f  %-6s  %s", r.Event.At.Seconds(), r.OutputName(), r.Describe(lineLength))
	switch r.Outcome {
	case playout.Failed:
		line += fmt.Sprintf("  (failed: %v)", r.Err)
	case playout.Unused:
		line += "  (no output)"
	case playout.Fired:
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if r.Outcome == playout.Failed {
		if p.failed++; p.failed == 1 {
			p.firstFailure = fmt.Errorf("line %d, event %d: %w", r.Event.Line, r.Event.Number, r.Err)
		}
	}
	if len(p.backlog) > maxBacklog {
		p.dropped++
		return
	}
	p.backlog = append(append(p.backlog, line...), '\n')
	select {
	case p.wake <- struct{}{}:
	default:
	}
}

// close prints what is left, and gives an error if any event failed.
func (p *printer) close() error {
	close(p.wake)
	<-p.done
	if p.failed > 0 {
		return fmt.Errorf("%d of the events failed, the first at %w", p.failed, p.firstFailure)
	}
	return nil
}
