package nmos

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"time"
)

const (
	// registryTimeout leaves time to pass over two dead registries after a
	// missed heartbeat, before the default garbage collection at 12 s.
	registryTimeout = 3 * time.Second
	farewellTimeout = time.Second
)

// tenancy is a node's stay with one registry.
type tenancy struct {
	*Registrar
	url           string
	nextHeartbeat time.Time
}

// run returns when the registry fails or ctx ends.
func (t *tenancy) run(ctx context.Context) error {
	defer func() {
		if ctx.Err() != nil {
			t.leave(context.WithoutCancel(ctx))
		}
	}()
	// A node that was registered elsewhere starts with a heartbeat: the two
	// registries may share their records.
	if len(t.sent) == 0 {
		if err := t.registerNode(ctx); err != nil {
			return err
		}
	}
	if err := t.heartbeat(ctx); err != nil {
		return err
	}
	t.update(func(s *Registration) { *s = Registration{Registry: redacted(t.url)} })
	t.server.opts.Log.Info("registered", "registry", redacted(t.url))
	for {
		if !time.Now().Before(t.nextHeartbeat) {
			if err := t.heartbeat(ctx); err != nil {
				return err
			}
		}
		resources, changed := t.server.snapshot()
		if err := t.synchronise(ctx, resources); err != nil {
			return err
		}
		t.update(func(s *Registration) { s.Problem = t.refusal() })
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-changed:
		case <-time.After(time.Until(t.nextHeartbeat)):
		}
	}
}

// heartbeat registers the node anew if the registry has forgotten it.
func (t *tenancy) heartbeat(ctx context.Context) error {
	t.nextHeartbeat = time.Now().Add(t.opts.Heartbeat)
	r, err := t.call(ctx, http.MethodPost, "health/nodes/"+t.server.opts.ID, nil)
	switch {
	case err != nil:
		return fmt.Errorf("heartbeat: %w", err)
	case r.status == http.StatusNotFound:
		return t.registerNode(ctx)
	case r.status != http.StatusOK:
		return fmt.Errorf("heartbeat: %w", r.refusal())
	}
	return nil
}

// registerNode starts from nothing. 200 in place of 201 means that the registry
// has records from before, which deleting the node clears.
func (t *tenancy) registerNode(ctx context.Context) error {
	t.sent = nil
	clear(t.refused)
	resources, _ := t.server.snapshot()
	node := resources[0]
	r, err := t.post(ctx, node)
	if err == nil && r.status == http.StatusOK {
		if err = t.remove(ctx, node); err == nil {
			r, err = t.post(ctx, node)
		}
	}
	if err == nil && r.status != http.StatusCreated && r.status != http.StatusOK {
		err = r.refusal()
	}
	if err != nil {
		return fmt.Errorf("registering the node: %w", err)
	}
	t.sent = []published{node}
	return nil
}

// synchronise posts what is new, parents first, and deletes what is gone,
// children first. It returns early when a heartbeat is due.
func (t *tenancy) synchronise(ctx context.Context, resources []published) error {
	for _, p := range resources {
		i := indexOf(t.sent, p.id)
		if i >= 0 && t.sent[i].version == p.version {
			continue
		}
		r, err := t.post(ctx, p)
		if err != nil {
			return fmt.Errorf("registering a %s: %w", p.kind, err)
		}
		delete(t.refused, p.id)
		if r.status != http.StatusOK && r.status != http.StatusCreated {
			// A refused request must not be repeated unchanged, so it counts as sent.
			problem := fmt.Sprintf("the registry refused %s %s: %v", p.kind, p.id, r.refusal())
			t.server.opts.Log.Warn("registration is incomplete", "err", problem)
			t.refused[p.id] = problem
		}
		if i >= 0 {
			t.sent[i] = p
		} else {
			t.sent = append(t.sent, p)
		}
		if !time.Now().Before(t.nextHeartbeat) {
			return nil
		}
	}
	for i := len(t.sent) - 1; i >= 0 && time.Now().Before(t.nextHeartbeat); i-- {
		if p := t.sent[i]; indexOf(resources, p.id) < 0 {
			if err := t.remove(ctx, p); err != nil {
				return fmt.Errorf("removing a %s: %w", p.kind, err)
			}
			t.sent = slices.Delete(t.sent, i, i+1)
			delete(t.refused, p.id)
		}
	}
	return nil
}

// refusal returns the first refusal that still stands, as a parent's explains its children's.
func (t *tenancy) refusal() string {
	for _, p := range t.sent {
		if problem, ok := t.refused[p.id]; ok {
			return problem
		}
	}
	return ""
}

// leave unregisters, children first. If they take too long, deleting the node
// removes the rest; if that fails too, garbage collection does.
func (t *tenancy) leave(ctx context.Context) {
	if len(t.sent) == 0 {
		return
	}
	for _, batch := range [][]published{t.sent[1:], t.sent[:1]} {
		ctx, cancel := context.WithTimeout(ctx, farewellTimeout)
		for _, p := range slices.Backward(batch) {
			if t.remove(ctx, p) != nil {
				break
			}
		}
		cancel()
	}
	t.sent = nil
	t.update(func(s *Registration) { *s = Registration{} })
}

func (t *tenancy) post(ctx context.Context, p published) (reply, error) {
	return t.call(ctx, http.MethodPost, "resource", marshal(struct {
		Type kind            `json:"type"`
		Data json.RawMessage `json:"data"`
	}{p.kind, p.json}))
}

func (t *tenancy) remove(ctx context.Context, p published) error {
	_, err := t.call(ctx, http.MethodDelete, "resource/"+p.kind.collection()+"/"+p.id, nil)
	return err
}

// call fails on what calls for another registry: no answer, a 5xx status, or overload.
func (t *tenancy) call(ctx context.Context, method, path string, body []byte) (reply, error) {
	r, err := request{
		method: method, url: t.url + path, accept: jsonType, body: body,
		timeout: registryTimeout, limit: maxRequestBody,
	}.do(ctx, t.opts.HTTP)
	if err == nil && (r.status >= http.StatusInternalServerError || r.status == http.StatusTooManyRequests) {
		err = r.refusal()
	}
	return r, err
}

func indexOf(resources []published, id string) int {
	return slices.IndexFunc(resources, func(p published) bool { return p.id == id })
}
