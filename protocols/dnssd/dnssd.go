// Package dnssd announces and finds services on the local network, with
// multicast DNS (RFC 6762) and DNS service discovery (RFC 6763).
//
// It works over IPv4 and IPv6 on every interface that can multicast, follows
// changes of address, and shares port 5353 with other responders on the same
// machine, its own included.
package dnssd

import (
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"regexp"
	"strings"

	"github.com/miekg/dns"
)

const (
	port       = 5353    // RFC 6762 3
	cacheFlush = 1 << 15 // RFC 6762 10.2; in a question, "unicast response" (5.4)
	hostTTL    = 120     // RFC 6762 10
	otherTTL   = 75 * 60 // RFC 6762 10
	legacyTTL  = 10      // RFC 6762 6.7
	maxPacket  = 9000    // RFC 6762 17
	maxLabel   = 63      // RFC 1035 2.3.4
	maxTXT     = 1300    // RFC 6763 6.2
	// sendSize keeps a packet within one Ethernet frame.
	sendSize = 1440

	typesName = "_services._dns-sd._udp.local." // RFC 6763 9
)

// RFC 6763 7. The limit of 15 characters is left out: NMOS's names pass it.
var typePattern = regexp.MustCompile(`^_[A-Za-z0-9-]{1,62}\._(tcp|udp)$`)

// Options configures a Responder or Browse.
type Options struct {
	// Addr, if it is one address of this machine, confines the work to its
	// interface, and is the only address announced. With a loopback address
	// nothing is sent or received.
	Addr netip.Addr
	// Log is told of conflicts and failures to send. It may be nil.
	Log *slog.Logger
}

func (o Options) log() *slog.Logger {
	if o.Log == nil {
		return slog.New(slog.DiscardHandler)
	}
	return o.Log
}

// Service is a service to announce.
type Service struct {
	// Instance is the name that people see: any UTF-8, up to 63 bytes.
	Instance string
	// Type is the service type without its domain, such as "_http._tcp".
	Type string
	Port uint16
	// TXT holds "key=value" strings.
	TXT []string
}

func checkType(serviceType string) error {
	if !typePattern.MatchString(serviceType) {
		return fmt.Errorf("dnssd: %q is not a service type such as _http._tcp", serviceType)
	}
	return nil
}

func (s Service) check() error {
	if s.Instance == "" || len(s.Instance) > maxLabel {
		return fmt.Errorf("dnssd: the instance name %q must have 1 to %d bytes", s.Instance, maxLabel)
	}
	size := 0
	for _, text := range s.TXT {
		if size += 1 + len(text); len(text) > 255 || size > maxTXT {
			return errors.New("dnssd: TXT strings may have 255 bytes each, and 1300 together")
		}
	}
	return checkType(s.Type)
}

// join returns label.parent, escaped as package dns escapes a name it receives.
func join(label, parent string) string {
	wire := append(append([]byte{byte(len(label))}, label...), 0)
	name, _, _ := dns.UnpackDomainName(wire, 0) // a checked label always unpacks
	return name + parent
}

// firstLabel undoes join.
func firstLabel(name string) string {
	wire := make([]byte, 256)
	if _, err := dns.PackDomainName(name, wire, 0, nil, false); err != nil {
		return ""
	}
	return string(wire[1 : 1+wire[0]])
}

// numbered returns label for n = 1, and otherwise label with n added by format,
// cut to fit (RFC 6762 9).
func numbered(label, format string, n int) string {
	if n == 1 {
		return label
	}
	suffix := fmt.Sprintf(format, n)
	return strings.ToValidUTF8(label[:min(len(label), maxLabel-len(suffix))], "") + suffix
}

// rdata returns a record's data as on the wire, uncompressed.
func rdata(rr dns.RR) string {
	rr = dns.Copy(rr) // packing writes the length into the header
	wire := make([]byte, dns.Len(rr)+1)
	end, err := dns.PackRR(rr, wire, 0, nil, false)
	if err != nil {
		return ""
	}
	return string(wire[end-int(rr.Header().Rdlength) : end])
}

func sameSet(a, b dns.RR) bool {
	return a.Header().Rrtype == b.Header().Rrtype && strings.EqualFold(a.Header().Name, b.Header().Name)
}

func sameRecord(a, b dns.RR) bool { return sameSet(a, b) && rdata(a) == rdata(b) }
