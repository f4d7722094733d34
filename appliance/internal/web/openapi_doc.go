package web

import (
	"cmp"
	"net/http"
	"reflect"
)

// Doc is what /api/openapi.json cannot learn of a route from its pattern and
// from the types of Get and Call. Every field is optional. Lists are separated
// by spaces.
type Doc struct {
	Summary string
	// Query lists the query's parameters.
	Query string
	// Takes and Gives list the media types of a body and of a reply that are not JSON.
	Takes, Gives string
	// In and Out are the types of a JSON body and reply. Get and Call set them.
	In, Out reflect.Type
	// Status is that of success, if it is not 200.
	Status int
	// Empty says what an answer of 204 means, if that can come instead.
	Empty string
	// Methods lists those of a pattern that names none. The default is GET.
	Methods string
	// Site says that the handler asks for a monitoring site's password.
	Site bool
	// Hidden leaves out a route that only says that there is nothing there.
	Hidden bool
}

type described struct {
	http.Handler
	doc Doc
}

// Describe returns h with doc for its entry in /api/openapi.json. It must be the
// outermost wrapper. The types that h has from Get or Call stay, unless doc gives others.
func Describe(h http.Handler, doc Doc) http.Handler {
	if inner, ok := h.(described); ok {
		h, doc.In, doc.Out = inner.Handler, cmp.Or(doc.In, inner.doc.In), cmp.Or(doc.Out, inner.doc.Out)
	}
	return described{h, doc}
}

// WithQuery is Describe for a handler that needs only its query's parameters named.
func WithQuery(names string, h http.Handler) http.Handler {
	doc := DocOf(h)
	doc.Query = names
	return Describe(h, doc)
}

// Gives is Describe for a handler that needs only the media types of its reply named.
func Gives(mediaTypes string, h http.HandlerFunc) http.Handler {
	return Describe(h, Doc{Gives: mediaTypes})
}

// Takes is Describe for a handler that reads its body as raw JSON, in the form of In.
func Takes[In any](h http.Handler) http.Handler {
	return Describe(h, Doc{In: reflect.TypeFor[In]()})
}

// DocOf returns what is known of h, so that a wrapper of h can pass it on.
func DocOf(h http.Handler) Doc {
	d, _ := h.(described)
	return d.doc
}
