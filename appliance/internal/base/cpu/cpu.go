// Package cpu tells what the program spends its processor time on.
package cpu

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"runtime/pprof"
	"slices"
	"strings"
	"time"

	"github.com/google/pprof/profile"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
)

const label = "part"

// Unnamed has the time of all that did not call Charge: above all, Go's
// scheduler and garbage collector.
const Unnamed = "Go runtime"

// Charge puts the time of the calling goroutine, and of those that it starts
// from now on, down to a name. The name must hold no secret.
func Charge(name string) {
	pprof.SetGoroutineLabels(pprof.WithLabels(context.Background(), pprof.Labels(label, name)))
}

// Use is the time put down to one name, system calls included.
type Use struct {
	Name string
	// Cores is 1 for all of one core's time.
	Cores float64
}

// Measure samples the program for a while, a hundred times for each second that
// it computes. It returns the names that were seen, the busiest first. Only one
// call can run at a time.
func Measure(ctx context.Context, length time.Duration) ([]Use, error) {
	var recorded bytes.Buffer
	if err := pprof.StartCPUProfile(&recorded); err != nil {
		return nil, fmt.Errorf("measuring CPU: %w", err)
	}
	began := time.Now()
	supervise.Sleep(ctx, length, nil)
	length = time.Since(began)
	pprof.StopCPUProfile()
	p, err := profile.Parse(&recorded)
	if err != nil {
		return nil, fmt.Errorf("measuring CPU: %w", err)
	}
	spent := map[string]time.Duration{}
	for _, sample := range p.Sample {
		// A sample's values are a count, and the nanoseconds that it stands for.
		spent[cmp.Or(strings.Join(sample.Label[label], ""), Unnamed)] += time.Duration(sample.Value[1])
	}
	var uses []Use
	for name, d := range spent {
		uses = append(uses, Use{name, d.Seconds() / length.Seconds()})
	}
	slices.SortFunc(uses, func(a, b Use) int { return cmp.Or(cmp.Compare(b.Cores, a.Cores), cmp.Compare(a.Name, b.Name)) })
	return uses, ctx.Err()
}
