package app

import (
	"context"
	"fmt"
	"net"
	"strconv"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/aerialbox/aerial/appliance/internal/app/part"
	"github.com/aerialbox/aerial/appliance/internal/board/selftest"
	"github.com/aerialbox/aerial/appliance/internal/dashboard"
	"github.com/aerialbox/aerial/appliance/internal/serve/mdns"
	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/web/https"
	"github.com/aerialbox/aerial/drivers/dvb"
	"github.com/aerialbox/aerial/protocols/dnssd"
	"github.com/aerialbox/aerial/protocols/star"
)

// reach holds the HTTPS server and the mDNS responder while they run.
type reach struct {
	https atomic.Pointer[https.Server]
	mdns  atomic.Pointer[dnssd.Responder]
}

func (r *reach) describe() dashboard.Reach {
	var d dashboard.Reach
	if server := r.https.Load(); server != nil {
		d.HTTPSPort, d.Fingerprint = server.Port(), server.Fingerprint()
	}
	if responder := r.mdns.Load(); responder != nil {
		d.MDNS = responder.Host()
	}
	return d
}

func (b *box) dashboardParts() []part.Part {
	r, started := new(reach), time.Now()
	type naming struct {
		name string
		web  settings.Web
	}
	renamed := part.Uses(func(s settings.Settings) naming { return naming{s.Name, s.Web} })
	moved := part.Uses(func(s settings.Settings) settings.Web {
		s.Web.Hosts, s.Web.MDNS = nil, false
		return s.Web
	})
	return []part.Part{
		{Name: "dashboard", Start: func(env *part.Env) (part.Run, error) {
			return dashboard.Start(env.Routes, env.Metrics, dashboard.Options{
				DataDir: env.DataDir, BasePort: env.BasePort, Clock: env.Clock, Programmes: env.Programmes, Catalogue: env.Catalogue, Log: env.Log,
				Store: b.store, Logs: b.book, Board: b.board, Gatherer: b.registry, Started: started,
				SourcesOverridden: len(b.opts.Sources) > 0,
				Parts:             b.parts.States,
				Secrets:           func() []string { return b.parts.Settings.Current().Secrets() },
				CheckSource:       b.opts.Kinds.Check,
				Reach:             r.describe,
				Alerts:            b.alertLines,
				Watched:           env.Alerts.Stations,
				SelfTest:          b.selfTest,
			})
		}},
		{Name: "https", Changed: moved, Start: func(env *part.Env) (part.Run, error) { return b.startHTTPS(env, r) }},
		{Name: "mdns", Changed: renamed, Start: func(env *part.Env) (part.Run, error) {
			return func(ctx context.Context) error { return b.announce(ctx, env, r) }, nil
		}},
	}
}

func (b *box) selfTest(ctx context.Context) selftest.Report {
	env := &b.parts.Env
	return selftest.Run(ctx, selftest.Options{
		Settings: b.parts.Settings.Current(), SettingsProblem: b.store.Problem(),
		Board: b.board.Status(env.DataDir), DVB: dvb.Kernel{},
		Running: &selftest.Running{Reception: env.Catalogue.Status(), Clock: env.Clock.Status(), Parts: b.parts.States(), Measure: 3 * time.Second},
	})
}

// httpsPort is 0 if HTTPS is off.
func (b *box) httpsPort(env *part.Env) int {
	switch web := env.Settings.Web; {
	case !web.HTTPS:
		return 0
	case web.HTTPSPort != 0:
		return web.HTTPSPort
	case b.board.OnImage():
		return 443
	}
	return env.BasePort + star.PortProgramme + 1
}

func (b *box) startHTTPS(env *part.Env, r *reach) (part.Run, error) {
	port := b.httpsPort(env)
	if port == 0 {
		return nil, nil
	}
	l, err := net.Listen("tcp", net.JoinHostPort(env.Bind, strconv.Itoa(port)))
	if err != nil {
		return nil, fmt.Errorf("%w; choose another https_port under [web]", err)
	}
	server, err := https.New(https.Options{
		Settings: env.Settings, DataDir: env.DataDir, Listener: l, Handler: b.web, Log: env.Log,
	})
	if err != nil {
		return nil, err
	}
	env.Log.Info("serving HTTPS", "port", port, "sha256", server.Fingerprint())
	r.https.Store(server)
	return func(ctx context.Context) error {
		defer r.https.Store(nil)
		g, ctx := errgroup.WithContext(ctx)
		g.Go(func() error { return server.Run(ctx) })
		env.Follow(ctx, server.Rename)
		return g.Wait()
	}, nil
}

func (b *box) announce(ctx context.Context, env *part.Env, r *reach) error {
	httpPort := env.BasePort
	if b.board.OnImage() {
		httpPort = 80
	}
	responder, err := mdns.New(ctx, mdns.Options{
		Settings: env.Settings, Bind: env.Bind, BasePort: env.BasePort, HTTPPort: httpPort, HTTPSPort: b.httpsPort(env), Log: env.Log,
	})
	if responder == nil {
		return err
	}
	r.mdns.Store(responder)
	defer r.mdns.Store(nil)
	return responder.Run(ctx)
}
