package nmosnode

import (
	"context"
	"fmt"
	"log/slog"
	"net/netip"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/protocols/dnssd"
	"github.com/aerialbox/aerial/protocols/nmos"
)

// mDNS failures are retried here, so that they never interrupt the media.
const longestMDNSWait = time.Minute

type mdns struct {
	options   dnssd.Options
	responder *dnssd.Responder
	service   dnssd.Service
}

// NewMulticast returns the real mDNS, for a box called host.local that serves at address.
func NewMulticast(host string, address netip.AddrPort, log *slog.Logger) (Multicast, error) {
	m := &mdns{options: dnssd.Options{Addr: address.Addr(), Log: log}}
	// The port tells apart two boxes on one machine; dnssd settles other clashes.
	m.service = dnssd.Service{Instance: fmt.Sprintf("%.57s-%d", host, address.Port()), Type: nmos.NodeService, Port: address.Port()}
	var err error
	m.responder, err = dnssd.NewResponder(host, m.options)
	return m, err
}

func (m *mdns) Respond(ctx context.Context) {
	supervise.Run(ctx, m.options.Log, longestMDNSWait, m.responder.Run, func(error) {})
}

func (m *mdns) Advertise(txt []string) {
	service := m.service
	if service.TXT = txt; txt == nil {
		m.responder.Remove(service.Instance, service.Type)
	} else if err := m.responder.Set(service); err != nil {
		m.options.Log.Warn("cannot advertise the node", "err", err)
	}
}

func (m *mdns) Browse(ctx context.Context, found func([]nmos.Registry)) {
	supervise.Run(ctx, m.options.Log, longestMDNSWait, func(ctx context.Context) error {
		return dnssd.Browse(ctx, nmos.RegistryService, m.options, func(instances []dnssd.Instance) { found(registriesOf(instances)) })
	}, func(error) {})
}

// registriesOf names each registry by its addresses, as the box has no resolver
// for .local names. IPv6 addresses serve only where there is no other.
func registriesOf(instances []dnssd.Instance) []nmos.Registry {
	var all []nmos.Registry
	for _, instance := range instances {
		for _, addr := range instance.Addrs {
			if r, ok := nmos.AdvertisedRegistry(addr.String(), instance.Port, instance.TXT); ok && addr.Is4() == instance.Addrs[0].Is4() {
				all = append(all, r)
			}
		}
	}
	return all
}
