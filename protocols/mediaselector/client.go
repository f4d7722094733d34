// Package mediaselector is a client for the BBC's MediaSelector, which
// redirects a stream's permanent URL to a short-lived one on a CDN.
//
// The service's rules limit what a client may send for one thing that its user
// asked for. A [Request] stands for that one thing, and keeps the rules however
// often its methods are called:
//
//	client := mediaselector.New(mediaselector.Options{UserAgent: "Radio/1.0"})
//	defer client.Close()
//	media, err := client.NewRequest(mediaselector.State{}, nil).Resolve(ctx, url)
package mediaselector

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/x509"
	"math/big"
	"net"
	"net/netip"
	"strings"
	"time"

	"github.com/aerialbox/aerial/protocols/internal/verbatim"
)

// Resolver finds the addresses of a host. *net.Resolver is one.
type Resolver interface {
	LookupNetIP(ctx context.Context, network, host string) ([]netip.Addr, error)
}

// Options configure a Client. The zero value works.
type Options struct {
	// UserAgent names the product and its version, as "Radio/1.0".
	UserAgent string
	// Resolver defaults to the system's.
	Resolver Resolver
	// RootCAs default to the system's.
	RootCAs *x509.CertPool
	// Now dates cached answers. It defaults to time.Now.
	Now func() time.Time
}

// Client holds the cached answers and the connections to CDNs. It connects
// directly, never through a proxy, and is safe for concurrent use.
type Client struct {
	http  *verbatim.Client
	cache cache
}

// New returns a Client.
func New(opts Options) *Client {
	if opts.Resolver == nil {
		opts.Resolver = net.DefaultResolver
	}
	if opts.Now == nil {
		opts.Now = time.Now
	}
	agent := cmp.Or(opts.UserAgent, "Aerial-mediaselector/1.0")
	return &Client{
		http:  verbatim.New(agent, opts.RootCAs, opts.Resolver.LookupNetIP),
		cache: cache{now: opts.Now, answers: map[string]answer{}},
	}
}

// Close drops idle connections. The Client stays usable.
func (c *Client) Close() { c.http.Close() }

// CheckURL reports why a Client could not send a request for url, if so.
func CheckURL(url string) error {
	_, err := verbatim.Parse(url)
	return err
}

// IsSelector reports whether url is MediaSelector's, judging by its path.
func IsSelector(url string) bool {
	return strings.Contains(strings.ToLower(verbatim.Path(url))+"/", "/mediaselector/")
}

// MaxLead is the period over which scheduled requests are spread ("Alarm Clocks").
const MaxLead = 10 * time.Second

// Lead returns how long before its scheduled time a request should start: a
// whole number of milliseconds from 0 to MaxLead, drawn from the operating
// system's entropy so that no two devices share a sequence.
func Lead() time.Duration {
	n, err := rand.Int(rand.Reader, big.NewInt(MaxLead.Milliseconds()+1))
	if err != nil {
		panic(err) // crypto/rand.Reader never fails
	}
	return time.Duration(n.Int64()) * time.Millisecond
}
