package app

import (
	"context"
	"net"
	"net/netip"
	"strconv"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/app/part"
	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/serve/nmosnode"
	"github.com/aerialbox/aerial/appliance/internal/settings"
)

// nmosPart runs the NMOS node, if it is switched on.
func (b *box) nmosPart() part.Part {
	on := part.Uses(func(s settings.Settings) bool { return s.NMOS.Enabled })
	return part.Part{Name: "nmos", Changed: on, Start: startNode}
}

func startNode(env *part.Env) (part.Run, error) {
	if !env.Settings.NMOS.Enabled {
		nmosnode.RouteOff(env.Routes)
		return func(ctx context.Context) error { <-ctx.Done(); return nil }, nil
	}
	listener, err := net.ResolveTCPAddr("tcp", net.JoinHostPort(env.Bind, strconv.Itoa(env.BasePort)))
	if err != nil {
		return nil, err
	}
	opts := nmosnode.Options{
		Config: nodeConfig(env.Settings), DataDir: env.DataDir, Catalogue: env.Catalogue, Log: env.Log,
		HTTP: netip.AddrPortFrom(listener.AddrPort().Addr().Unmap(), listener.AddrPort().Port()),
		Now:  func() time.Time { now, _ := env.Wall.Now(); return now },
	}
	if !opts.HTTP.Addr().IsLoopback() {
		opts.Multicast = func(host string) (nmosnode.Multicast, error) { return nmosnode.NewMulticast(host, opts.HTTP, env.Log) }
	}
	n, err := nmosnode.New(opts)
	if err != nil {
		return nil, err
	}
	n.Route(env.Routes)
	env.Metrics.MustRegister(n.Collector())
	return func(ctx context.Context) error {
		defer supervise.Go(ctx, func(ctx context.Context) {
			env.Follow(ctx, func(s settings.Settings) { n.Apply(nodeConfig(s)) })
		})()
		return n.Run(ctx)
	}, nil
}

func nodeConfig(s settings.Settings) nmosnode.Config {
	return nmosnode.Config{Settings: s.NMOS, Name: s.Name}
}
