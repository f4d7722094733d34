package nmos

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"sync"
	"time"
)

const (
	// discoveryGrace is how long a new node waits for DNS-SD before it turns to peer-to-peer operation.
	discoveryGrace = 2 * time.Second
	// failureMemory is how long a registry that failed yields to worse ones.
	failureMemory = 30 * time.Second
	minBackoff    = time.Second
	maxBackoff    = 16 * time.Second
)

// RegistrarOptions configure a [Registrar]. The zero value is usable.
type RegistrarOptions struct {
	Heartbeat time.Duration // 0 means IS-04's 5 s
	HTTP      *http.Client  // nil means direct connections, without a proxy
}

// Registration is the state of a [Registrar].
type Registration struct {
	// Registry is the URL of the registry that holds the node, or empty.
	Registry string
	// PeerToPeer is true while the node should advertise [NodeService]: no
	// registry is known, or all have failed.
	PeerToPeer bool
	// Problem says why no registry holds the node, or which resource the
	// registry has refused. It is empty once that is over.
	Problem string
}

// Registrar keeps a [Server]'s resources in the best registry that works
// (IS-04, Behaviour: Registration).
type Registrar struct {
	server *Server
	opts   RegistrarOptions
	news   chan struct{} // a registry has appeared
	// sent holds the resources that the registry has, as far as is known. Only Run uses it.
	sent []published
	// refused holds, by id, why the registry lacks one that counts as sent. Only Run uses it.
	refused map[string]string

	mu         sync.Mutex
	registries []Registry
	failed     map[string]time.Time
	state      Registration
	changed    chan struct{}
}

// NewRegistrar returns a registrar that knows no registry yet.
func NewRegistrar(server *Server, opts RegistrarOptions) *Registrar {
	opts.Heartbeat = cmp.Or(opts.Heartbeat, 5*time.Second)
	return &Registrar{
		server: server, opts: opts, refused: map[string]string{},
		news: make(chan struct{}, 1), failed: map[string]time.Time{}, changed: make(chan struct{}),
	}
}

// SetRegistries replaces the registries to choose from. The one in use is kept
// for as long as it works, whether it is listed or not.
func (r *Registrar) SetRegistries(registries []Registry) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, registry := range registries {
		if !slices.Contains(r.registries, registry) {
			delete(r.failed, registry.URL)
			select {
			case r.news <- struct{}{}:
			default:
			}
		}
	}
	r.registries = slices.Clone(registries)
}

// State returns the present state, and a channel that is closed when it changes.
func (r *Registrar) State() (Registration, <-chan struct{}) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.state, r.changed
}

// Run registers, sends heartbeats and fails over until ctx ends, and then
// removes the node from its registry.
func (r *Registrar) Run(ctx context.Context) {
	r.pause(ctx, discoveryGrace)
	backoff := minBackoff
	for ctx.Err() == nil {
		registry, ok := r.choose()
		if !ok {
			r.update(func(s *Registration) { s.PeerToPeer = true })
			r.pause(ctx, backoff)
			backoff = min(2*backoff, maxBackoff)
			continue
		}
		began := time.Now()
		err := (&tenancy{Registrar: r, url: registry.URL}).run(ctx)
		if ctx.Err() != nil {
			return
		}
		if time.Since(began) > r.opts.Heartbeat {
			backoff = minBackoff
		}
		r.fail(registry, err)
	}
}

// pause waits, and then gives every registry a new chance. A new registry cuts
// the wait short and ends peer-to-peer operation; mere retries do not, or the
// advertisement would come and go with each of them.
func (r *Registrar) pause(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-r.news:
		r.update(func(s *Registration) { s.PeerToPeer = false })
	case <-time.After(d):
		r.mu.Lock()
		defer r.mu.Unlock()
		clear(r.failed)
	}
}

// choose picks the best registry that has not failed of late, at random among equals.
func (r *Registrar) choose() (Registry, bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	select {
	case <-r.news:
	default:
	}
	usable := slices.DeleteFunc(slices.Clone(r.registries), func(c Registry) bool {
		_, failed := r.failed[c.URL]
		return failed
	})
	if len(usable) == 0 {
		return Registry{}, false
	}
	rand.Shuffle(len(usable), func(i, j int) { usable[i], usable[j] = usable[j], usable[i] })
	return slices.MinFunc(usable, func(a, b Registry) int { return cmp.Compare(a.Priority, b.Priority) }), true
}

func (r *Registrar) fail(registry Registry, err error) {
	problem := fmt.Sprintf("%s: %v", redacted(registry.URL), err)
	var wasFine bool
	r.update(func(s *Registration) {
		wasFine = s.Problem == ""
		// Old failures are forgiven only after a spell of service: a long list
		// of dead registries must still be worked through to its end.
		for url, at := range r.failed {
			if s.Registry != "" && time.Since(at) > failureMemory {
				delete(r.failed, url)
			}
		}
		r.failed[registry.URL] = time.Now()
		s.Registry, s.Problem = "", problem
	})
	if wasFine {
		r.server.opts.Log.Warn("the registry failed", "err", problem)
	}
}

// update changes the state under the lock.
func (r *Registrar) update(change func(*Registration)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	before := r.state
	if change(&r.state); r.state != before {
		close(r.changed)
		r.changed = make(chan struct{})
	}
}
