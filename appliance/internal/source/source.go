// Package source says what a kind of source is. Each kind is a folder below
// this one, and a line in package schemes. A kind puts its stations into the
// catalogue: as receivers in the pool of package tuner, or as a station.Provider.
package source

import (
	"context"
	"io"
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/source/tuner"
	"github.com/aerialbox/aerial/appliance/internal/station/clock"
	"github.com/aerialbox/aerial/appliance/internal/station/programme"
	"github.com/aerialbox/aerial/appliance/internal/web"
)

// Kind is one kind of source.
type Kind struct {
	// Name is that of its part, in the status and the log.
	Name string
	// Schemes, such as "udp", and Extensions, such as ".rds", say which entries
	// of the source setting are its own. The scheme Other takes what is left.
	Schemes, Extensions []string
	// Check, if set, says why a source can never work. It opens no device and no connection.
	Check func(text string) error
	// Probe, if set, reads a source for `aerial probe`.
	Probe func(ctx context.Context, text string, o ProbeOptions) (Report, error)
	Start func(Env) (Running, error)
}

// Other stands in Kind.Schemes for every source that no kind knows.
const Other = "*"

// Env is what a kind is given to start with.
type Env struct {
	DataDir string
	// Settings returns those in force.
	Settings   func() settings.Settings
	Tuners     *tuner.Pool
	Programmes *programme.Table
	Clock      *clock.Clock
	Wall       *clock.Wall
	Routes     *web.Routes
	Metrics    prometheus.Registerer
	Log        *slog.Logger
}

// Running is a kind that has started.
type Running interface {
	// Configure is called before Run, and beside it after every change of the
	// settings. It must leave alone each source that the change does not name.
	Configure(s settings.Settings, own []Entry)
	// Run works until ctx ends, and then takes the kind's stations away.
	Run(ctx context.Context) error
}

// Entry is one entry of the source setting, and its place there, from 1.
type Entry struct {
	Text  string
	Place int
}

// ProbeOptions are those of `aerial probe`.
type ProbeOptions struct {
	// For is how long to listen to a live source.
	For      time.Duration
	Settings settings.Settings
	// DataDir has any files that help to decode the source.
	DataDir string
	// Progress takes lines for people.
	Progress io.Writer
	Log      *slog.Logger
}

// Report is what a probe found. It is also given out as JSON.
type Report interface{ Print(io.Writer) error }

// Table is the kinds that a box has.
type Table []Kind

// Of returns the kinds that a source feeds, of which there is at least one if
// the table has Other. There can be more: demo: is both television and FM.
func (t Table) Of(text string) Table {
	scheme, rest, found := strings.Cut(strings.ToLower(text), ":")
	isURL := found && strings.HasPrefix(rest, "//") && len(scheme) > 1
	endsIn := func(extension string) bool {
		lower := strings.ToLower(text)
		return strings.HasSuffix(lower, extension) || strings.Contains(lower, extension+"?") // options may follow
	}
	for _, takes := range []func(Kind) bool{
		func(k Kind) bool { return found && slices.Contains(k.Schemes, scheme) },
		func(k Kind) bool { return !isURL && slices.ContainsFunc(k.Extensions, endsIn) },
		func(k Kind) bool { return slices.Contains(k.Schemes, Other) },
	} {
		if kinds := slices.DeleteFunc(slices.Clone(t), func(k Kind) bool { return !takes(k) }); len(kinds) > 0 {
			return kinds
		}
	}
	return nil
}

// Has reports whether the table has the kind of this name.
func (t Table) Has(name string) bool {
	return slices.ContainsFunc(t, func(k Kind) bool { return k.Name == name })
}

// Own returns the sources that feed the kind of this name.
func (t Table) Own(name string, sources []string) (own []Entry) {
	for i, text := range sources {
		if t.Of(text).Has(name) {
			own = append(own, Entry{text, i + 1})
		}
	}
	return own
}

// Check says why a source can never work.
func (t Table) Check(text string) error {
	for _, k := range t.Of(text) {
		if k.Check != nil {
			return k.Check(text)
		}
	}
	return nil
}
