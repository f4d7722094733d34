package dnssd

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"
)

// Responder answers for one host name and its services. Its methods may be
// called at any time, from any goroutine.
type Responder struct {
	opts    Options
	host    string
	changed chan struct{}

	mu       sync.Mutex
	services []Service
	current  string
}

// NewResponder returns a Responder for host.local. It is silent until Run.
func NewResponder(host string, opts Options) (*Responder, error) {
	if host == "" || len(host) > maxLabel || strings.Contains(host, ".") {
		return nil, fmt.Errorf("dnssd: the host name %q must be one label of 1 to %d bytes, without .local", host, maxLabel)
	}
	return &Responder{opts: opts, host: host, changed: make(chan struct{}, 1)}, nil
}

// Host returns the name that is answered for, such as "aerial.local", or
// "aerial-2.local" if another machine has the first. It is empty until a name is
// secured, and while there is no network.
func (r *Responder) Host() string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.current
}

// Set adds a service, or replaces the one of the same instance name and type. A
// change is announced, at most once a second. If another machine has the
// instance name, a number is added to it.
func (r *Responder) Set(s Service) error {
	if err := s.check(); err != nil {
		return err
	}
	s.TXT = slices.Clone(s.TXT)
	r.edit(s, s)
	return nil
}

// Remove withdraws a service, and tells the network so.
func (r *Responder) Remove(instance, serviceType string) {
	r.edit(Service{Instance: instance, Type: serviceType})
}

func (s Service) is(t Service) bool {
	return strings.EqualFold(s.Instance, t.Instance) && strings.EqualFold(s.Type, t.Type)
}

func (r *Responder) edit(remove Service, add ...Service) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.services = append(slices.DeleteFunc(slices.Clone(r.services), remove.is), add...)
	select {
	case r.changed <- struct{}{}:
	default:
	}
}

// Run answers until ctx ends, then withdraws every record and returns nil. It
// fails only if the port cannot be opened. Run it once at a time.
func (r *Responder) Run(ctx context.Context) error {
	n, err := listen(r.opts.Addr)
	if err != nil {
		return err
	}
	r.serve(ctx, n)
	return nil
}

func (r *Responder) serve(ctx context.Context, n network) {
	defer n.close()
	z := newZone(r.host, n, r.opts.log())
	look := time.NewTicker(linkInterval)
	defer look.Stop()
	wake := time.NewTimer(0)
	defer wake.Stop()
	z.refreshLinks()
	z.setServices(r.exchange(""))
	for {
		select {
		case <-ctx.Done():
			z.goodbye(z.everything)
			r.exchange("")
			return
		case <-r.changed:
			z.setServices(r.exchange(z.hostName()))
		case <-look.C:
			z.refreshLinks()
		case p := <-n.packets():
			z.receive(p)
		case <-wake.C:
		}
		wake.Reset(time.Until(z.advance()))
		r.exchange(z.hostName())
	}
}

// exchange publishes the host name in use, and returns the services wanted.
func (r *Responder) exchange(host string) []Service {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.current = host
	return r.services
}
