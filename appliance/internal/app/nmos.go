package app

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/netip"
	"strconv"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/app/part"
	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/serve/nmosnode"
	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/source/multiplex"
	"github.com/aerialbox/aerial/appliance/internal/source/tuner"
	"github.com/aerialbox/aerial/appliance/internal/station/clock"
)

// nmosPart runs the NMOS node, if it is switched on, and receives the nmos: sources.
func (b *box) nmosPart() part.Part {
	return part.Part{Name: "nmos", Changed: part.Uses(nmosSettingsOf), Start: func(env *part.Env) (part.Run, error) {
		run, err := startNode(env)
		if err != nil {
			return nil, err
		}
		var receivers []*tuner.Receiver
		for i, source := range nmosSettingsOf(env.Settings).sources {
			receivers = append(receivers, nmosStream(env, fmt.Sprintf("nmos%d", i+1), source).AddTo(b.tuners))
		}
		return func(ctx context.Context) error {
			for _, r := range receivers {
				defer r.Remove()
			}
			return run(ctx)
		}, nil
	}}
}

// nmosSettings are those whose change is worth a break in the senders' media.
type nmosSettings struct {
	section settings.NMOS
	name    string
	sources []string
	dvb     settings.DVB
}

func nmosSettingsOf(s settings.Settings) nmosSettings {
	n := nmosSettings{section: s.NMOS, name: s.Name}
	for _, source := range s.Sources {
		if tuner.Classify(source) == tuner.NMOSSource {
			n.sources, n.dvb = append(n.sources, source), s.DVB
		}
	}
	return n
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

// nmosStream gives a source that cannot be parsed a receiver too, which shows why.
func nmosStream(env *part.Env, id, text string) *multiplex.Stream {
	stream := &multiplex.Stream{ID: id, Name: "nmos:", Origin: clock.Network, Text: env.Settings.DVB.Text()}
	if source, err := nmosnode.ParseSource(text, env.Log); err != nil {
		stream.Open = func(context.Context) (io.ReadCloser, error) { return nil, err }
	} else {
		stream.Name, stream.Open = source.String(), source.Open
	}
	return stream
}
