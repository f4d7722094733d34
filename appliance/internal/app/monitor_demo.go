package app

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/hub"
	"github.com/aerialbox/aerial/appliance/internal/hub/db"
	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/web/access"
)

const (
	demoSite = "Demo box"
	// demoHubPort is counted from the base port.
	demoHubPort = 8
)

// StartDemoHub runs a hub beside a box that is about to be Run with o, and makes
// the box its site. The two share the password. Call stop when the box has ended.
func StartDemoHub(ctx context.Context, o Options) (url string, stop func() error, err error) {
	if err := o.fillIn(); err != nil {
		return "", nil, err
	}
	store := settings.OpenIn(o.ConfigPath, o.DataDir)
	password := store.Current().Password.Reveal()
	if password == "" {
		if password, err = access.StoredPassword((&box{opts: o}).passwordFile()); err != nil {
			return "", nil, err
		}
	}
	listener, err := net.Listen("tcp", net.JoinHostPort(o.Bind, strconv.Itoa(o.BasePort+demoHubPort)))
	if err != nil { // any other port will do
		if listener, err = net.Listen("tcp", net.JoinHostPort(o.Bind, "0")); err != nil {
			return "", nil, err
		}
	}
	url = "http://" + listener.Addr().String() + "/"
	log := slog.New(cmp.Or(o.Log, slog.DiscardHandler)).With("part", "hub")
	h, err := hub.Open(hub.Options{Dir: filepath.Join(o.DataDir, "hub"), Log: log, Password: password, URL: url})
	if err != nil {
		return "", nil, errors.Join(err, listener.Close())
	}
	if err := enrol(h, store, url); err != nil {
		return "", nil, errors.Join(fmt.Errorf("making the demo box a site of its hub: %w", err), listener.Close(), h.Close())
	}
	ctx, cancel := context.WithCancel(ctx)
	var wg sync.WaitGroup
	var served error
	wg.Go(func() { served = h.Serve(ctx, listener, nil) })
	wg.Go(func() { adoptAll(ctx, h, log) })
	return url, func() error {
		cancel()
		wg.Wait()
		return errors.Join(served, h.Close())
	}, nil
}

// enrol gives the box an account. If the hub has one for it that the box still
// holds, that is kept, so that a second demo started by mistake does no harm.
func enrol(h *hub.Hub, store *settings.Store, url string) error {
	password, err := h.AddSite(demoSite, "")
	if m := store.Current().Monitor; errors.Is(err, db.ErrConflict) && m.Site == demoSite && m.Password != "" {
		password, err = m.Password.Reveal(), nil
	} else if errors.Is(err, db.ErrConflict) {
		password, err = h.NewSitePassword(demoSite)
	}
	if err != nil {
		return err
	}
	return store.Edit(settings.Change{Values: map[string]string{"monitor.hub": url, "monitor.site": demoSite, "monitor.password": password}})
}

// adoptAll lists the demo's stations at the hub as the box finds them, which
// takes it a few seconds.
func adoptAll(ctx context.Context, h *hub.Hub, log *slog.Logger) {
	for range 40 {
		select {
		case <-ctx.Done():
			return
		case <-time.After(500 * time.Millisecond):
		}
		// An FM station goes by its frequency until RDS has named it.
		if err := h.Adopt(demoSite, func(name string) bool { return !strings.HasSuffix(name, " MHz") }); err != nil {
			log.Warn("cannot adopt the demo's stations", "error", err)
			return
		}
	}
}
