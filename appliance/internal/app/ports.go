package app

import (
	"context"
	"fmt"
	"net"
	"strconv"

	"golang.org/x/sync/errgroup"

	"github.com/aerialbox/aerial/appliance/internal/base/cpu"
	"github.com/aerialbox/aerial/appliance/internal/web"
	"github.com/aerialbox/aerial/protocols/star"
)

// ports holds the listeners, by their distance from the base port. Any after
// the STAR ports serve HTTP too.
type ports []net.Listener

func (b *box) listen() (ports, error) {
	var open ports
	for port := b.opts.BasePort; port <= b.opts.BasePort+star.PortProgramme; port++ {
		l, err := net.Listen("tcp", net.JoinHostPort(b.opts.Bind, strconv.Itoa(port)))
		if err != nil {
			for _, l := range open {
				l.Close()
			}
			return nil, fmt.Errorf("%w; Aerial needs five ports in a row: choose others with --base-port, or check --bind", err)
		}
		open = append(open, l)
	}
	if b.board.OnImage() && b.opts.BasePort != 80 {
		if l, err := net.Listen("tcp", net.JoinHostPort(b.opts.Bind, "80")); err != nil {
			b.log.Error("the dashboard is on the base port only", "error", err)
		} else {
			open = append(open, l)
		}
	}
	return open, nil
}

func (p ports) url() string {
	host, port, _ := net.SplitHostPort(p[star.PortHTTP].Addr().String())
	if net.ParseIP(host).IsUnspecified() {
		host = "localhost"
	}
	return "http://" + net.JoinHostPort(host, port) + "/"
}

func (b *box) serve(ctx context.Context, p ports) error {
	cpu.Charge("HTTP and STAR clients")
	g, ctx := errgroup.WithContext(ctx)
	g.Go(func() error { return b.star.ServeTime(ctx, p[star.PortTime]) })
	g.Go(func() error { return b.star.ServeEcho(ctx, p[star.PortEcho]) })
	g.Go(func() error { return b.star.ServeRepeating(ctx, p[star.PortRepeating]) })
	g.Go(func() error { return b.star.ServeProgramme(ctx, p[star.PortProgramme]) })
	for _, l := range append(ports{p[star.PortHTTP]}, p[star.PortProgramme+1:]...) {
		g.Go(func() error { return web.Serve(ctx, l, nil, b.web, web.BoxLimits(), b.log) })
	}
	return g.Wait()
}
