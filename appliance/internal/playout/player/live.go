package player

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/playout"
	"github.com/aerialbox/aerial/protocols/star"
)

// A bridge that has just started needs this long to hear a time mark (up to
// 30 s apart on DVB), and the names of its channels.
const (
	timePatience    = 40 * time.Second
	channelPatience = 5 * time.Second
)

// Which says which of a channel's programmes to play for.
type Which struct {
	// Programme is a pattern for its name; empty takes any.
	Programme string
	// Next passes over the programme that is on air at the start.
	Next bool
	// Follow goes on to later programmes, instead of ending with the first.
	Follow bool
}

// choice gives the engine the one script.
type choice struct {
	*Player
	which Which
	src   *playout.Source // nil for a template
}

func (c choice) Choose(p playout.Programme) playout.Choice {
	switch {
	case c.which.Next && !p.Seen, !playout.Matches(c.which.Programme, p.Name):
		return playout.Choice{}
	case c.src == nil:
		return playout.Choice{Name: playout.Expand(c.Script, p)}
	}
	return playout.Choice{Name: c.Script}
}

func (c choice) Load(ctx context.Context, name string) (*playout.Source, error) {
	if c.src != nil {
		return c.src, nil
	}
	return playout.FetchSource(ctx, name, c.Settings.AllowLoopback)
}

// Live plays against a bridge. It returns after the last event, or when the
// programme ends first. If the whole script is already past, it waits for the
// next programme.
func (p *Player) Live(ctx context.Context, which Which) error {
	bridge, err := playout.NewRemoteBridge(p.Settings.Bridge)
	if err != nil {
		return err
	}
	scripts := choice{Player: p, which: which}
	if p.template() {
		err = playout.CheckTemplate(p.Script)
	} else {
		scripts.src, err = p.load(ctx)
	}
	if err != nil {
		return err
	}
	// The ports open first, so that boards boot while the clock is set.
	return p.onStage(scripts.src, func(stage playout.Stage) error {
		if err := p.connect(ctx, bridge); err != nil || ctx.Err() != nil {
			return err
		}
		ctx, finish := context.WithCancel(ctx)
		defer finish()
		engine := playout.New(playout.Options{Stage: stage, Bridge: bridge, Scripts: scripts,
			Ended: func(_ playout.Programme, t playout.Tally, whole bool) {
				if ctx.Err() == nil && p.ended(t, whole) && !which.Follow {
					finish()
				}
			},
			Once: !which.Follow,
		})
		defer engine.Close()
		engine.Follow(p.Settings.Channel)
		p.attend(ctx, engine)
		return nil
	})
}

// ended says how a script ended, and reports whether it had its turn.
func (p *Player) ended(t playout.Tally, whole bool) bool {
	switch {
	case t.Missed():
		p.Log.Info("every event is already past in this programme; waiting for the next (--now rehearses at once)")
		return false
	case whole:
		p.Log.Info("the script has ended", "fired", t.Fired, "skipped", t.Skipped)
	default:
		p.Log.Info("the programme has changed, which cancels the script", "fired", t.Fired, "skipped", t.Skipped)
	}
	return true
}

// attend logs the engine's troubles as they come and go, until ctx ends.
func (p *Player) attend(ctx context.Context, engine *playout.Engine) {
	for troubled := false; supervise.Sleep(ctx, retryEvery, nil); {
		problem := engine.Status().Problem
		if problem != nil && !troubled {
			p.Log.Warn("carrying on", "err", problem)
		}
		troubled = problem != nil
	}
}

// retryEvery is how often the bridge is asked while waiting for it.
const retryEvery = 250 * time.Millisecond

// connect makes sure of the bridge's time and of the channel.
func (p *Player) connect(ctx context.Context, bridge *playout.RemoteBridge) error {
	err := bridge.Sync(ctx)
	if errors.Is(err, star.ErrNoTime) {
		p.Log.Info("waiting for the bridge to get broadcast time")
	}
	for deadline := time.Now().Add(timePatience); errors.Is(err, star.ErrNoTime) && time.Now().Before(deadline) && supervise.Sleep(ctx, retryEvery, nil); {
		err = bridge.Sync(ctx)
	}
	if err != nil {
		return err
	}
	for deadline := time.Now().Add(channelPatience); ; {
		on, err := bridge.OnAir(ctx, p.Settings.Channel)
		if _, refused := errors.AsType[*star.Error](err); !refused {
			if err == nil {
				p.Log.Info("following", "channel", on.Channel, "now", on.Name, "next", on.Next)
			}
			return err
		}
		if time.Now().After(deadline) || !supervise.Sleep(ctx, retryEvery, nil) {
			return p.noChannel(ctx, bridge, err)
		}
	}
}

func (p *Player) noChannel(ctx context.Context, bridge *playout.RemoteBridge, refusal error) error {
	const most = 20
	list, _ := bridge.List(ctx)
	var names []string
	for _, on := range list[:min(len(list), most)] {
		names = append(names, fmt.Sprintf("%q", on.Channel))
	}
	if len(names) == 0 {
		return refusal
	}
	return fmt.Errorf("the bridge has no programme on %q; its channels include %s", p.Settings.Channel, strings.Join(names, ", "))
}
