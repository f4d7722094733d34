package web

import (
	"encoding/json"
	"net/http"
	"net/netip"
	"reflect"
	"strings"
	"testing"
	"time"
)

func TestTheDocumentFollowsTheRoutes(t *testing.T) {
	s := New(Options{})
	r := s.Routes("x")
	r.Guarded("DELETE /a/{name...}", WithQuery("q", says("")))
	for _, want := range []string{`"/a/{name}":{"delete"`, `"name":"q","in":"query"`, `"security":[{"password":[]}]`} {
		expect(t, s, "GET /api/openapi.json", "", http.StatusOK, want)
	}
	r.Close()
	if w := expect(t, s, "GET /api/openapi.json", "", http.StatusOK, "/healthz"); strings.Contains(w.Body.String(), "/a/") {
		t.Error("a withdrawn route is still described")
	}
}

func TestSchemasAgreeWithEncodingJSON(t *testing.T) {
	type Inner struct {
		Deep   int `json:"deep"`
		Hidden int `json:"name"`
	}
	type reply struct {
		Name string `json:"name"`
		*Inner
		At      time.Time         `json:"at"`
		Address netip.Addr        `json:"address"`
		Maybe   *netip.Addr       `json:"maybe"`
		Bytes   []byte            `json:"bytes"`
		Raw     json.RawMessage   `json:"raw"`
		ByName  map[string][]byte `json:"by_name"`
		ByID    map[int]string    `json:"by_id"`
	}
	schema, err := schemaOf(reflect.TypeFor[reply](), false)
	if err != nil {
		t.Fatal(err)
	}
	resolved, err := schema.Resolve(nil)
	if err != nil {
		t.Fatal(err)
	}
	check := func(text string) error {
		var value any
		if err := json.Unmarshal([]byte(text), &value); err != nil {
			t.Fatal(err)
		}
		return resolved.Validate(value)
	}
	address := netip.IPv6Loopback()
	for _, r := range []reply{{}, {"a", &Inner{1, 2}, time.Now(), address, &address, []byte{1}, []byte("[1]"), map[string][]byte{"a": {1}}, map[int]string{1: "a"}}} {
		text, _ := json.Marshal(r)
		if err := check(string(text)); err != nil {
			t.Errorf("%s: %v", text, err)
		}
		for _, wrong := range []string{`"at":1`, `"address":{}`, `"name":1`, `"other":1`} {
			if check(strings.TrimSuffix(string(text), "}")+","+wrong+"}") == nil {
				t.Errorf("%s passes", wrong)
			}
		}
	}
}
