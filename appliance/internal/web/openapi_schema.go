package web

import (
	"cmp"
	"encoding"
	"encoding/json"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/google/jsonschema-go/jsonschema"
)

// schemaOf describes the JSON of t, as ReadJSON takes it or as WriteJSON gives it.
func schemaOf(t reflect.Type, request bool) (*jsonschema.Schema, error) {
	// What the library cannot describe it leaves out, and refine then puts in.
	s, err := jsonschema.ForType(t, &jsonschema.ForOptions{IgnoreInvalidTypes: true})
	if err != nil {
		return nil, err
	}
	return refine(s, t, request), nil
}

// refine corrects s, which may be nil, where encoding/json does not go by the kind of t.
func refine(s *jsonschema.Schema, t reflect.Type, request bool) *jsonschema.Schema {
	pointer := t.Kind() == reflect.Pointer
	for t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	custom, text := reflect.TypeFor[json.Marshaler](), reflect.TypeFor[encoding.TextMarshaler]()
	if request {
		custom, text = reflect.TypeFor[json.Unmarshaler](), reflect.TypeFor[encoding.TextUnmarshaler]()
	}
	switch methods := reflect.PointerTo(t); {
	case t == reflect.TypeFor[time.Time]():
		s.Format = "date-time"
	case methods.Implements(custom):
		return &jsonschema.Schema{Description: "Any JSON."}
	case methods.Implements(text) && !pointer:
		return &jsonschema.Schema{Type: "string"}
	case methods.Implements(text), t.Kind() == reflect.Slice && t.Elem().Kind() == reflect.Uint8:
		return &jsonschema.Schema{Types: []string{"null", "string"}}
	case s == nil:
		return &jsonschema.Schema{Description: "Any JSON."}
	case t.Kind() == reflect.Map:
		s.Type, s.Types = "", []string{"null", "object"}
		s.AdditionalProperties = refine(s.AdditionalProperties, t.Elem(), request)
	case t.Kind() == reflect.Slice, t.Kind() == reflect.Array:
		s.Items = refine(s.Items, t.Elem(), request)
	case t.Kind() == reflect.Struct:
		s.Title, _, _ = strings.Cut(t.Name(), "[")
		refineFields(s, t, request)
	}
	return s
}

func refineFields(s *jsonschema.Schema, t reflect.Type, request bool) {
	for _, field := range reflect.VisibleFields(t) {
		name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		if field.Anonymous || !field.IsExported() || name == "-" {
			continue
		}
		name = cmp.Or(name, field.Name)
		// The field's own schema is made afresh, since a hidden field may share its name.
		own, _ := jsonschema.ForType(field.Type, &jsonschema.ForOptions{IgnoreInvalidTypes: true}) // it has passed as a part of t
		if shallowest(t, name, len(field.Index)) {
			s.Properties[name] = refine(own, field.Type, request)
		}
		// A request may leave any field out, and a nil embedded pointer leaves out all of its own.
		if _, err := reflect.Zero(t).FieldByIndexErr(field.Index); request || err != nil {
			s.Required = slices.DeleteFunc(s.Required, func(r string) bool { return r == name })
		}
	}
	slices.Sort(s.Required)
	s.Required = slices.Compact(s.Required)
}

// shallowest reports whether no field of t above depth has that name in JSON.
func shallowest(t reflect.Type, name string, depth int) bool {
	return !slices.ContainsFunc(reflect.VisibleFields(t), func(f reflect.StructField) bool {
		tag, _, _ := strings.Cut(f.Tag.Get("json"), ",")
		return tag == name && len(f.Index) < depth
	})
}
