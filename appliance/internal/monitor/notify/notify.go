// Package notify tells someone of the box's alerts. It keeps them on the card,
// sends each change by mail, webhook and SNMP, works a relay, and raises the
// alerts of the box itself.
package notify

import (
	"cmp"
	"context"
	"log/slog"
	"strings"
	"sync"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/alert"
	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/settings"
)

// A channel is named by the kind of alert that says that it fails. Mail and the
// webhook have theirs in package alert.
const (
	snmpDown  alert.Kind = "snmp"
	relayDown alert.Kind = "relay"
)

// Settings is the source of the settings in force.
type Settings interface {
	Current() settings.Settings
	Changed() <-chan struct{}
}

// Options configures a Notifier.
type Options struct {
	Ledger   *Ledger
	Settings Settings
	// Now is the present, and whether it can be trusted.
	Now func() (time.Time, bool)
	// Box reads the state of the box itself.
	Box func() Box
	// OpenPin claims the relay's pin.
	OpenPin func(name string, high bool) (Pin, error)
	Log     *slog.Logger
}

// Notifier sends what is entered in the Ledger's Book.
type Notifier struct {
	Options
	started  time.Time
	carriers []*carrier
	relay    *relay
}

// New returns a Notifier, which does nothing until Run is called.
func New(o Options) *Notifier {
	n := &Notifier{Options: o, started: time.Now()}
	n.carriers = []*carrier{n.newCarrier(alert.WebhookDown, webhook), n.newCarrier(alert.Mail, mailer), n.newCarrier(snmpDown, n.trapper)}
	n.relay = &relay{Notifier: n, wake: make(chan struct{}, 1)}
	return n
}

// Run works until ctx ends.
func (n *Notifier) Run(ctx context.Context) error {
	var running sync.WaitGroup
	defer running.Wait()
	running.Go(func() { n.Ledger.keep(ctx) })
	running.Go(func() { n.relay.run(ctx) })
	running.Go(func() { n.watchBox(ctx) })
	for _, c := range n.carriers {
		running.Go(func() { c.run(ctx) })
	}
	for ctx.Err() == nil {
		entered, set := n.Ledger.Book.Changed(), n.Settings.Changed()
		for _, c := range n.carriers {
			n.Ledger.setUp(c.kind, c.sender() != nil)
		}
		n.Ledger.catchUp()
		for _, c := range n.carriers {
			supervise.Nudge(c.queued)
		}
		supervise.Nudge(n.relay.wake)
		select {
		case <-entered:
		case <-set:
		case <-ctx.Done():
		}
	}
	return nil
}

// sited says where an alert is from.
func (n *Notifier) sited(a alert.Alert) alert.Alert {
	s := n.Settings.Current()
	a.Site = cmp.Or(s.Monitor.Site, s.Name)
	return a
}

// public leaves out the reason of a fault where it may name the owner's servers.
func public(a alert.Alert) alert.Alert {
	switch a.Kind {
	case alert.Mail, alert.WebhookDown, snmpDown, alert.Delivery:
		if what, _, cut := strings.Cut(a.Text, ": "); cut {
			a.Text = what + "."
		}
	default:
	}
	return a
}

// Lines words each present alert for anyone to read.
func Lines(book *alert.Book) []string {
	var lines []string
	for _, a := range present(book.List()) {
		line := public(a).Text
		if a.Station != "" {
			line = a.Station + ": " + line
		}
		lines = append(lines, line)
	}
	return lines
}
