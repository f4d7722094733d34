package nmos

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/miekg/dns"
)

const (
	dnsTimeout   = 2 * time.Second
	maxInstances = 64
)

// LookupRegistries finds the usable registries of a domain by unicast DNS-SD
// (RFC 6763), asking the DNS server at host:port. A domain that has none gives
// an empty list and no error.
func LookupRegistries(ctx context.Context, server, domain string) ([]Registry, error) {
	q := dnsServer(server)
	pointers, err := lookupRecords[*dns.PTR](ctx, q, RegistryService+"."+dns.Fqdn(domain), dns.TypePTR)
	if err != nil {
		return nil, err
	}
	var (
		registries []Registry
		failure    error
	)
	for _, ptr := range pointers[:min(len(pointers), maxInstances)] {
		found, err := q.instance(ctx, ptr.Ptr)
		if err != nil {
			failure = err
		}
		registries = append(registries, found...)
	}
	if len(registries) == 0 {
		return nil, failure
	}
	return registries, nil // one broken instance must not hide the others
}

type dnsServer string

// instance returns a Registry for each address of one service instance.
func (q dnsServer) instance(ctx context.Context, name string) ([]Registry, error) {
	texts, err := lookupRecords[*dns.TXT](ctx, q, name, dns.TypeTXT)
	if err != nil {
		return nil, err
	}
	services, err := lookupRecords[*dns.SRV](ctx, q, name, dns.TypeSRV)
	if err != nil {
		return nil, err
	}
	var registries []Registry
	for _, srv := range services[:min(len(services), maxInstances)] {
		txt := txtPairs(texts)
		if _, ok := txt["pri"]; !ok {
			txt["pri"] = fmt.Sprint(srv.Priority)
		}
		named, ok := AdvertisedRegistry(srv.Target, srv.Port, txt)
		if !ok {
			continue
		}
		var hosts []string
		if strings.HasPrefix(named.URL, "http:") { // a certificate is checked against the name
			hosts = q.addresses(ctx, srv.Target)
		}
		if len(hosts) == 0 {
			registries = append(registries, named)
		}
		for _, host := range hosts {
			if r, ok := AdvertisedRegistry(host, srv.Port, txt); ok {
				registries = append(registries, r)
			}
		}
	}
	return registries, nil
}

// addresses asks the same server, which may not be the system's. Where it
// fails, the name is left for the system to resolve.
func (q dnsServer) addresses(ctx context.Context, host string) []string {
	var all []string
	v4, _ := lookupRecords[*dns.A](ctx, q, host, dns.TypeA)
	for _, a := range v4 {
		all = append(all, a.A.String())
	}
	if len(all) == 0 {
		v6, _ := lookupRecords[*dns.AAAA](ctx, q, host, dns.TypeAAAA)
		for _, a := range v6 {
			all = append(all, a.AAAA.String())
		}
	}
	return all
}

// txtPairs follows RFC 6763 section 6.4: keys have no case, and the first one counts.
func txtPairs(records []*dns.TXT) map[string]string {
	pairs := map[string]string{}
	for _, record := range records {
		for _, pair := range record.Txt {
			key, value, _ := strings.Cut(pair, "=")
			if _, seen := pairs[strings.ToLower(key)]; !seen {
				pairs[strings.ToLower(key)] = value
			}
		}
	}
	return pairs
}

func lookupRecords[T dns.RR](ctx context.Context, server dnsServer, name string, recordType uint16) ([]T, error) {
	question := new(dns.Msg).SetQuestion(name, recordType)
	answer, _, err := (&dns.Client{Timeout: dnsTimeout, UDPSize: dns.DefaultMsgSize}).ExchangeContext(ctx, question, string(server))
	if answer != nil && answer.Truncated {
		answer, _, err = (&dns.Client{Net: "tcp", Timeout: dnsTimeout}).ExchangeContext(ctx, question, string(server))
	}
	if err != nil {
		return nil, fmt.Errorf("looking up %s: %w", name, err)
	}
	if answer.Rcode != dns.RcodeSuccess && answer.Rcode != dns.RcodeNameError {
		return nil, fmt.Errorf("looking up %s: %s answered %s", name, server, dns.RcodeToString[answer.Rcode])
	}
	var records []T
	for _, rr := range answer.Answer {
		if record, ok := rr.(T); ok {
			records = append(records, record)
		}
	}
	return records, nil
}
