// Package player is `aerial play`: one script, or one URL template, played from
// the command line.
package player

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"os"
	"strings"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/playout"
	"github.com/aerialbox/aerial/appliance/internal/playout/fetch"
	"github.com/aerialbox/aerial/appliance/internal/playout/output"
	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/sound/speaker"
	"github.com/aerialbox/aerial/drivers/serial"
	"github.com/aerialbox/aerial/protocols/star/script"
)

const (
	// dataWait is how long a rehearsal waits for its first data before it starts.
	dataWait = 5 * time.Second
	// leadIn gives the sound device time to open.
	leadIn = 300 * time.Millisecond
)

// Player plays or checks a script.
type Player struct {
	// Script is a file, "-" for In, a URL, or a URL template.
	Script string
	// Assets is the folder that a file's relative URLs refer to, if any.
	Assets string
	// Settings gives the outputs, and the bridge and channel to follow.
	Settings settings.Playout
	Speaker  *speaker.Speaker

	In  io.Reader
	Out io.Writer // takes a line for each event
	Log *slog.Logger
}

func (p *Player) template() bool { return playout.IsURL(p.Script) && strings.Contains(p.Script, "{") }

func (p *Player) load(ctx context.Context) (*playout.Source, error) {
	if p.template() {
		return nil, errors.New("a URL template needs a programme to fill it in; use --bridge and --channel")
	}
	if playout.IsURL(p.Script) {
		return playout.FetchSource(ctx, p.Script, p.Settings.AllowLoopback)
	}
	in := p.In
	if p.Script != "-" {
		f, err := os.Open(p.Script)
		if err != nil {
			return nil, fmt.Errorf("%w; name a script file or an http(s) URL", err)
		}
		defer f.Close()
		in = f
	}
	text, err := io.ReadAll(io.LimitReader(in, script.MaxBytes+1))
	if err != nil {
		return nil, err
	}
	var assets fs.FS
	if p.Assets != "" {
		assets = os.DirFS(p.Assets)
	}
	// A file is the user's own, and may use a server on the user's own machine.
	return playout.NewSource(p.Script, text, assets, fetch.NewClient(fetch.Options{AllowOwn: true}))
}

// Check prints each of the script's problems, or else what it holds.
func (p *Player) Check(ctx context.Context) error {
	src, err := p.load(ctx)
	problems := playout.Problems(err)
	if err == nil {
		problems = src.Check(nil)
	}
	var faults script.Errors
	for _, problem := range problems {
		fmt.Fprintln(p.Out, problem)
		if !problem.Warning {
			faults = append(faults, &script.Error{Line: problem.Line, Event: problem.Event, Message: problem.Message})
		}
	}
	if err != nil {
		return err
	}
	if len(faults) > 0 {
		return fmt.Errorf("%s: %w", src.Name, faults)
	}
	_, err = fmt.Fprintln(p.Out, "OK:", contents(src.Script))
	return err
}

func contents(s *script.Script) string {
	if len(s.Events) == 0 {
		return "no events"
	}
	count := make(map[output.Kind]int)
	for _, e := range s.Events {
		count[output.KindOf(e)]++
	}
	var parts []string
	for _, kind := range []output.Kind{output.Screen, output.Audio, output.GPIO, output.Serial} {
		if count[kind] > 0 {
			parts = append(parts, fmt.Sprintf("%d %s", count[kind], kind))
		}
	}
	noun := map[bool]string{true: "event", false: "events"}[len(s.Events) == 1]
	return fmt.Sprintf("%d %s (%s), the last at %g s", len(s.Events), noun, strings.Join(parts, ", "), s.Events[len(s.Events)-1].At.Seconds())
}

// onStage opens the outputs, calls play, and fails if any event did. src is nil
// for a template. Hardware that is missing at the start is more likely mistyped
// than unplugged, so it is an error.
func (p *Player) onStage(src *playout.Source, play func(playout.Stage) error) (err error) {
	rack := output.Open(p.Settings, p.Speaker, nil)
	defer func() { err = errors.Join(err, rack.Close()) }()
	for _, o := range rack.Outlets() {
		if _, err := o.State(); err != nil && !errors.Is(err, output.ErrAbsent) {
			return err
		}
	}
	if src != nil {
		for _, problem := range src.Check(rack) {
			p.Log.Warn(problem.Message, "line", problem.Line, "event", problem.Event)
		}
	}
	printer := newPrinter(p.Out)
	err = play(playout.Stage{Rack: rack, Report: printer.add, Log: p.Log})
	if failure := printer.close(); err == nil {
		err = failure
	}
	return err
}

// Rehearse plays the script now, from an offset, by the local clock.
func (p *Player) Rehearse(ctx context.Context, offset time.Duration) error {
	src, err := p.load(ctx)
	if err != nil {
		return err
	}
	return p.onStage(src, func(stage playout.Stage) error {
		show := stage.NewShow(ctx, src)
		defer show.Close()
		show.Prepare(offset)
		if len(p.Settings.SerialPorts()) > 0 {
			p.Log.Info("waiting for the board to start, since opening its port resets it", "wait", serial.BootTime)
			supervise.Sleep(ctx, serial.BootTime, nil)
		}
		show.AwaitData(dataWait)
		show.Play(playout.Start{Timeline: playout.From(offset, leadIn), Offset: offset})
		show.Wait()
		return nil
	})
}
