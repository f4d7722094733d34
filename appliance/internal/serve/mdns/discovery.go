// Package mdns announces the box on the local network: its name, the
// dashboard and the STAR services.
package mdns

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"strconv"

	"github.com/aerialbox/aerial/appliance/internal/base/version"
	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/protocols/dnssd"
)

// Options says what the box serves, and where.
type Options struct {
	Settings settings.Settings
	// Bind is the address or name that the box listens on; empty for all.
	Bind     string
	BasePort int
	// HTTPPort is the dashboard's port: 80 on the image, else the base port.
	HTTPPort int
	// HTTPSPort is 0 if HTTPS is off.
	HTTPSPort int
	Log       *slog.Logger
}

// New returns the responder to run, or nil if mDNS is switched off or the box
// listens only on loopback.
func New(ctx context.Context, o Options) (*dnssd.Responder, error) {
	addr, err := resolve(ctx, o.Bind)
	if err != nil || addr.IsLoopback() || !o.Settings.Web.MDNS {
		return nil, err
	}
	r, err := dnssd.NewResponder(o.Settings.Hostname(), dnssd.Options{Addr: addr, Log: o.Log})
	if err != nil {
		return nil, err
	}
	for _, s := range services(o) {
		if err := r.Set(s); err != nil {
			return nil, err
		}
	}
	return r, nil
}

// resolve picks the address that net.Listen does: for a name, IPv4 if it has one.
func resolve(ctx context.Context, bind string) (netip.Addr, error) {
	if bind == "" {
		return netip.Addr{}, nil
	}
	addrs, err := net.DefaultResolver.LookupNetIP(ctx, "ip", bind)
	if err != nil {
		return netip.Addr{}, fmt.Errorf("finding the address to announce: %w", err)
	}
	for _, addr := range addrs {
		if addr.Unmap().Is4() {
			return addr.Unmap(), nil
		}
	}
	return addrs[0], nil
}

// services lists what is announced. STAR has no registered service types, so
// these are our own.
func services(o Options) []dnssd.Service {
	var all []dnssd.Service
	add := func(serviceType string, port int, txt ...string) {
		all = append(all, dnssd.Service{Instance: o.Settings.Name, Type: serviceType, Port: uint16(port), TXT: txt})
	}
	add("_http._tcp", o.HTTPPort, "path=/")
	if o.HTTPSPort != 0 {
		add("_https._tcp", o.HTTPSPort, "path=/")
	}
	add("_star._tcp", o.BasePort, "txtvers=1", "path=/bridge", "base="+strconv.Itoa(o.BasePort), "version="+version.Release)
	add("_star-time._tcp", o.BasePort+1)
	add("_star-echo._tcp", o.BasePort+2)
	add("_star-repeat._tcp", o.BasePort+3)
	add("_star-command._tcp", o.BasePort+4)
	return all
}
