// Package selftest checks the attached hardware and writes a report that can be
// pasted into a bug report.
//
// It changes nothing that could be seen or heard: it drives no pin, opens no
// serial port (which would reset an Arduino) and plays no sound.
package selftest

import (
	"context"
	"fmt"
	"runtime"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/base/version"
	"github.com/aerialbox/aerial/appliance/internal/board"
	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/clock"
	"github.com/aerialbox/aerial/drivers/dvb"
)

// Result is the outcome of one check.
type Result string

// The results. Only Fail fails the test as a whole.
const (
	Pass   Result = "pass"
	Warn   Result = "warn"
	Fail   Result = "fail"
	Absent Result = "absent" // there is no such hardware
)

// Check is one line of a Report.
type Check struct {
	Name   string `json:"name"`
	Result Result `json:"result"`
	Detail string `json:"detail"`
	Advice string `json:"advice,omitempty"`
}

// Report is the outcome of a self-test. It holds no secret and no public address.
type Report struct {
	Version string    `json:"version"`
	Machine string    `json:"machine"`
	Time    time.Time `json:"time"`
	Checks  []Check   `json:"checks"`
}

// Options says what to test.
type Options struct {
	Settings settings.Settings
	// SettingsProblem is why the settings file is not in force, if it is not.
	SettingsProblem error
	// CheckSource says why a source can never work. It may be nil.
	CheckSource func(source string) error
	// IsStream reports whether a source is a ready-made stream, with no device to test. It may be nil.
	IsStream func(source string) bool
	Board    board.Status
	// DVB is where the television tuners are.
	DVB dvb.Host
	// Running is the state of the appliance, if the test runs inside it. The
	// devices are then judged by that, and not opened.
	Running *Running
}

// Running is the state of a running appliance.
type Running struct {
	Reception station.Status
	Clock     clock.Status
	Parts     []supervise.State
	// Measure is how long to measure its CPU for; zero leaves that out.
	Measure time.Duration
}

// Run makes every check. It takes a few seconds for each tuner that it opens.
func Run(ctx context.Context, o Options) Report {
	report := Report{Version: version.String(), Machine: machine(o.Board), Time: time.Now().UTC().Truncate(time.Second)}
	secrets := o.Settings.Secrets()
	load := checkLoad(ctx, o.Running) // first, so that the other checks are not in it
	for _, checks := range [][]Check{
		checkSettings(o), checkBoard(o.Board), {checkStorage(o.Board.Storage), checkNetwork()},
		checkAdapters(ctx, o), checkDongles(ctx, o), checkRunning(o), load,
		{checkSound(o), checkSerial(), checkPins()}, checkDrivers(o.Board),
	} {
		for _, c := range checks {
			// Names come off the air and from devices: keep each to one clean line.
			c.Name, c.Detail = oneLine(c.Name), oneLine(settings.Redact(c.Detail, secrets))
			report.Checks = append(report.Checks, c)
		}
	}
	return report
}

func machine(b board.Status) string {
	text := fmt.Sprintf("%s/%s, %d cores, %s", runtime.GOOS, runtime.GOARCH, runtime.NumCPU(), runtime.Version())
	if b.Kernel != "" {
		text += ", kernel " + b.Kernel
	}
	if b.Model != "" {
		text = b.Model + ", " + text
	}
	if b.HAT != "" {
		text += ", HAT " + b.HAT
	}
	return oneLine(text)
}

func oneLine(text string) string {
	return strings.Join(strings.FieldsFunc(text, func(r rune) bool { return r <= ' ' || r >= 0x7f && r <= 0xa0 }), " ")
}

// Failures counts the checks that failed.
func (r Report) Failures() int {
	n := 0
	for _, c := range r.Checks {
		if c.Result == Fail {
			n++
		}
	}
	return n
}

// String returns the report as plain text.
func (r Report) String() string {
	var b strings.Builder
	fmt.Fprintf(&b, "Aerial %s self-test, %s\n%s\n\n", r.Version, r.Time.Format(time.RFC3339), r.Machine)
	w := tabwriter.NewWriter(&b, 0, 0, 2, ' ', 0)
	for _, c := range r.Checks {
		fmt.Fprintf(w, "%s\t%s\t%s\n", strings.ToUpper(string(c.Result)), c.Name, c.Detail)
		if c.Advice != "" {
			fmt.Fprintf(w, "\t\t%s\n", c.Advice)
		}
	}
	w.Flush()
	fmt.Fprintf(&b, "\n%d checks, %d failed\n", len(r.Checks), r.Failures())
	return b.String()
}
