package nmos

import (
	"context"
	"fmt"
	"net/url"
	"slices"
	"strings"
)

const (
	maxPages     = 10_000
	maxResources = 200_000
	// maxIdlePages ends a walk whose server makes up a new link on every empty page.
	maxIdlePages = 2
)

// walk passes each resource of a collection to visit, once, until visit returns
// false. A Query API starts with its newest page, so most resources lie towards
// "prev"; "next" is followed too, for what changed meanwhile and for servers
// that start at the other end (IS-04, APIs: Query Parameters, Pagination).
func walk[T identified](ctx context.Context, c *Client, api, collection string, visit func(T) bool) error {
	start, err := apiURL(api, collection)
	if err != nil {
		return err
	}
	w := walker[T]{client: c, visit: visit, asked: map[string]bool{}, seen: map[string]bool{}}
	first, _, err := w.read(ctx, start)
	if err != nil {
		return fmt.Errorf("%s/: %w", collection, err)
	}
	for _, direction := range []string{"prev", "next"} {
		for page, idle := first, 0; !w.done && idle < maxIdlePages; {
			link := page.neighbour(direction)
			if link == "" || w.asked[link] {
				break
			}
			var fresh bool
			if page, fresh, err = w.read(ctx, link); err != nil {
				return fmt.Errorf("%s/, page %d: %w", collection, len(w.asked), err)
			}
			if idle++; fresh {
				idle = 0
			}
		}
	}
	return nil
}

type walker[T identified] struct {
	client *Client
	visit  func(T) bool
	asked  map[string]bool // page URLs
	seen   map[string]bool // resource ids
	done   bool
}

// read visits one page, and reports whether it held anything new.
func (w *walker[T]) read(ctx context.Context, u string) (page reply, fresh bool, err error) {
	w.asked[u] = true
	if len(w.asked) > maxPages || len(w.seen) > maxResources {
		return reply{}, false, fmt.Errorf("more than %d pages or %d resources", maxPages, maxResources)
	}
	if page, err = w.client.get(ctx, u); err != nil {
		return reply{}, false, err
	}
	var items []T
	if err := page.decode(&items); err != nil {
		return reply{}, false, err
	}
	for _, item := range items {
		if id := item.resourceID(); !w.seen[id] && !w.done {
			w.seen[id], fresh = true, true
			w.done = !w.visit(item)
		}
	}
	return page, fresh, nil
}

// neighbour is the URL of the "prev" or "next" page, or empty.
func (r reply) neighbour(direction string) string {
	if links := r.header.Values("Link"); len(links) > 0 {
		if target, ok := linkTarget(strings.Join(links, ","), direction); ok {
			return sameServer(r.url, target)
		}
		return ""
	}
	// Link is only recommended; the cursors say the same.
	cursor, set, unset := r.header.Get("X-Paging-Since"), "paging.until", "paging.since"
	if direction == "next" {
		cursor, set, unset = r.header.Get("X-Paging-Until"), unset, set
	}
	if cursor == "" {
		return ""
	}
	u, query := *r.url, r.url.Query()
	query.Set(set, cursor)
	query.Del(unset)
	u.RawQuery = strings.ReplaceAll(query.Encode(), "%3A", ":")
	return u.String()
}

// linkTarget finds a relation in a Link header (RFC 8288 section 3).
func linkTarget(header, relation string) (string, bool) {
	for _, link := range strings.Split(header, "<")[1:] {
		target, params, _ := strings.Cut(link, ">")
		for param := range strings.SplitSeq(strings.ToLower(params), ";") {
			name, value, _ := strings.Cut(param, "=")
			if strings.TrimSpace(name) == "rel" && slices.Contains(strings.Fields(strings.Trim(value, `", `)), relation) {
				return target, true
			}
		}
	}
	return "", false
}

// sameServer resolves a reference, but stays on the address that is known to
// answer: a registry may name itself by one that is dead or out of reach.
func sameServer(base *url.URL, reference string) string {
	u, err := base.Parse(reference)
	if err != nil {
		return ""
	}
	u.Scheme, u.User, u.Host, u.Opaque = base.Scheme, base.User, base.Host, ""
	return u.String()
}
