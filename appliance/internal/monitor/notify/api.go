package notify

import (
	"context"
	"embed"
	"net/http"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/alert"
	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/web"
)

//go:embed page
var pageFiles embed.FS

//go:embed AERIAL-MIB.txt
var mib string

// Channel is how one way of sending alerts is doing.
type Channel struct {
	// Name is "webhook", "mail", "snmp" or "relay".
	Name  alert.Kind `json:"name"`
	SetUp bool       `json:"set_up"`
	// Waiting counts the changes yet to be sent; Dropped, those given up since the start.
	Waiting int `json:"waiting"`
	Dropped int `json:"dropped"`
	// Problem is why the last try failed.
	Problem string `json:"problem,omitempty"`
}

// Register adds the page and its API.
func (n *Notifier) Register(routes *web.Routes) {
	routes.Page(web.Page{Name: "alerts", Title: "Alerts", Order: 13, Files: pageFiles})
	routes.Open("GET /api/alerts", web.Get(func(*http.Request) ([]alert.Alert, error) { return n.list(), nil }))
	routes.Open("GET /api/alerts/mib", web.Gives("text/plain", serveMIB))
	routes.Guarded("GET /api/alerts/channels", web.Get(func(*http.Request) ([]Channel, error) { return n.channels(), nil }))
	routes.Guarded("POST /api/alerts/channels/{channel}/test", web.Get(func(r *http.Request) (struct{}, error) {
		return struct{}{}, n.test(r.Context(), alert.Kind(r.PathValue("channel")))
	}))
}

func serveMIB(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	w.Header().Set("Content-Disposition", `attachment; filename="AERIAL-MIB.txt"`)
	_, _ = w.Write([]byte(mib)) // a client that has gone needs no answer
}

func (n *Notifier) list() []alert.Alert {
	list := n.Ledger.Book.List()
	for i, a := range list {
		list[i] = n.sited(public(a))
	}
	return list
}

func (n *Notifier) channels() []Channel {
	var channels []Channel
	for _, c := range n.carriers {
		queue, dropped := n.Ledger.waiting(c.kind)
		problem, _ := c.read()
		channels = append(channels, Channel{Name: c.kind, SetUp: c.sender() != nil, Waiting: len(queue), Dropped: dropped, Problem: problem})
	}
	problem, _ := n.relay.read()
	return append(channels, Channel{Name: relayDown, SetUp: n.Settings.Current().Alerts.RelayPin != "", Problem: problem})
}

// test tries a channel at once, past its queue. Nothing is entered in the Book.
func (n *Notifier) test(ctx context.Context, channel alert.Kind) error {
	testing, try := &n.relay.testing, n.relay.test
	setUp := channel == relayDown && n.Settings.Current().Alerts.RelayPin != ""
	for _, c := range n.carriers {
		if c.kind == channel {
			testing, try, setUp = &c.testing, c.test, c.sender() != nil
		}
	}
	if !setUp {
		return web.Errorf(http.StatusNotFound, "no channel %.20q is set up; set webhook, mail, snmp or relay under [alerts] in the settings", channel)
	}
	if !testing.TryLock() {
		return web.Errorf(http.StatusTooManyRequests, "a test of this channel is under way; wait for it")
	}
	defer testing.Unlock()
	if problem := try(ctx); problem != "" {
		return web.Errorf(http.StatusBadGateway, "the test failed: %s", problem)
	}
	return nil
}

func (c *carrier) test(ctx context.Context) (problem string) {
	s := c.Settings.Current()
	send := c.build(s.Alerts)
	if send == nil {
		return "the channel has just been switched off"
	}
	now, _ := c.Now()
	a := alert.Alert{ID: alert.NewID(), Kind: alert.Test, State: alert.Raised, Since: now.UTC().Truncate(time.Second), Text: "This is a test. Nothing is wrong."}
	if err := send(ctx, c.sited(a)); err != nil {
		return describe(err, s)
	}
	supervise.Nudge(c.mended)
	return ""
}
