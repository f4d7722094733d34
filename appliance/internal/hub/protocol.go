package hub

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/hub/db"
	"github.com/aerialbox/aerial/appliance/internal/hub/siteauth"
	"github.com/aerialbox/aerial/appliance/internal/monitor/extension"
	"github.com/aerialbox/aerial/protocols/webradio"
)

// backend answers the requests of the site that has authenticated.
type backend struct{ *Hub }

func (h *Hub) protocol() http.Handler {
	b := backend{h}
	handler := &webradio.Handler{Backend: b, Log: h.opts.Log, Extensions: map[string]webradio.Extension{
		extension.RequestHello:   inJSON(b.hello),
		extension.RequestReport:  inJSON(b.report),
		extension.RequestRecover: inJSON(b.recover),
		extension.RequestWait:    b.wait,
	}}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		// The deadline also ends a held request, so it is well past WaitLimit.
		_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(3 * extension.WaitLimit)) // not every writer has deadlines
		handler.ServeHTTP(w, r)
	})
}

// caller returns the site that is asking, if HOST names it.
func caller(ctx context.Context, host string) (int64, error) {
	account := siteauth.Site(ctx)
	if host != account.Name {
		return 0, &webradio.Error{Message: fmt.Sprintf("HOST is %.70q, but the password is that of %q", host, account.Name)}
	}
	return account.ID, nil
}

// heard is caller, for a request that is part of a check.
func (b backend) heard(ctx context.Context, host string, more func(*db.Presence)) (int64, error) {
	site, err := caller(ctx, host)
	if err != nil {
		return 0, err
	}
	return site, b.db.Note(site, func(p *db.Presence) {
		if p.LastCheck = time.Now().UTC().Truncate(time.Second); more != nil {
			more(p)
		}
	})
}

func (b backend) Stations(ctx context.Context, host string) ([]webradio.Station, error) {
	site, err := b.heard(ctx, host, nil)
	if err != nil {
		return nil, err
	}
	return b.db.Stations(site)
}

func (b backend) Queue(ctx context.Context, host string) ([]webradio.Job, error) {
	site, err := b.heard(ctx, host, nil)
	if err != nil {
		return nil, err
	}
	return b.db.Queue(site)
}

func (b backend) Update(ctx context.Context, host string, updates []webradio.Update) error {
	const most = 5000
	site, err := b.heard(ctx, host, nil)
	if err != nil {
		return err
	}
	if len(updates) > most {
		return &webradio.Error{Message: fmt.Sprintf("send at most %d updates in one request", most)}
	}
	defer supervise.Nudge(b.mailNow)
	return b.db.Update(site, updates, time.Now())
}

func (b backend) Receivers(ctx context.Context, host string, n int) error {
	site, err := b.heard(ctx, host, nil)
	if err != nil {
		return err
	}
	return b.db.SetReceivers(site, n)
}

func (b backend) NextCheck(ctx context.Context, host string, t time.Time) error {
	_, err := b.heard(ctx, host, func(p *db.Presence) { p.NextCheck = t })
	return err
}

func inJSON[In, Out any](f func(context.Context, string, In) (Out, error)) webradio.Extension {
	return func(ctx context.Context, host, data string) (string, error) {
		var in In
		if err := json.Unmarshal([]byte(data), &in); err != nil {
			return "", &webradio.Error{Message: "DATA is not the JSON of this request: " + err.Error()}
		}
		out, err := f(ctx, host, in)
		if err != nil {
			return "", err
		}
		text, err := json.Marshal(out)
		return string(text), err
	}
}

func clip(text string, bytes int) string {
	return strings.ToValidUTF8(text[:min(len(text), bytes)], "")
}

func (b backend) hello(ctx context.Context, host string, hello extension.Hello) (w extension.Welcome, err error) {
	site, err := b.heard(ctx, host, func(p *db.Presence) {
		p.Software, p.FreeBytes, p.ClockUnknown = clip(hello.Software, 100), hello.FreeBytes, !hello.ClockTrusted
	})
	if err != nil {
		return w, err
	}
	if hello.Scan != nil {
		found := *hello.Scan
		err = b.db.SetScan(site, clip(hello.ScanDigest, 64), found[:min(len(found), extension.MaxStations)])
	}
	w = extension.Welcome{Version: extension.Version, Uploads: "uploads/", Live: "live/"}
	var digestErr, epochErr error
	w.ScanDigest, digestErr = b.db.ScanDigest(site)
	w.Epoch, epochErr = b.db.Epoch()
	healthErr := b.takeHealth(siteauth.Site(ctx), hello, time.Now())
	w.TookAlerts = healthErr == nil
	// A Welcome is owed even if the disk is full: without one the site would
	// conclude that this hub takes no uploads.
	if err := errors.Join(err, digestErr, epochErr, healthErr, b.db.SetOwnZone(site, hello.Zone), b.db.Reconcile(site, hello.Jobs, hello.Horizon)); err != nil {
		b.opts.Log.Error("cannot store what a site says of itself", "site", host, "error", err)
	}
	return w, nil
}

func (b backend) recover(ctx context.Context, host string, orders []extension.Order) (done, error) {
	site, err := caller(ctx, host)
	if err != nil {
		return done{}, err
	}
	if len(orders) > extension.MaxOrders {
		return done{}, &webradio.Error{Message: fmt.Sprintf("send at most %d jobs in one request", extension.MaxOrders)}
	}
	return done{}, b.db.Recover(site, orders, time.Now())
}

func (b backend) report(ctx context.Context, host string, r extension.Report) (receipt extension.Receipt, err error) {
	site, err := caller(ctx, host)
	if err != nil {
		return receipt, err
	}
	job, err := b.db.SiteJob(site, r.Job)
	if errors.Is(err, db.ErrNotFound) || err == nil && !job.Start.Equal(r.Due) {
		return receipt, &webradio.Error{Message: fmt.Sprintf("this site has no job %d that starts at %s", r.Job, r.Due.Format(time.RFC3339))}
	} else if err != nil {
		return receipt, err
	}
	if max(len(r.Gaps), len(r.Silences), len(r.Marks)) > extension.MaxEvents {
		return receipt, &webradio.Error{Message: fmt.Sprintf("a report may list %d events of each kind", extension.MaxEvents)}
	}
	held, err := shelf(b).Held(r.Job)
	if err != nil || held == nil {
		return extension.Receipt{Job: r.Job}, err
	}
	// The report is stored before the receipt lets the site delete its own.
	if held.SHA256 == r.SHA256 {
		defer supervise.Nudge(b.mailNow)
		err = b.db.SetReport(r, time.Now())
	}
	return extension.Receipt{Job: r.Job, SHA256: held.SHA256}, err
}
