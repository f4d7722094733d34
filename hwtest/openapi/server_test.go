//go:build hwtest

package openapi

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"mime"
	"net/http"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/santhosh-tekuri/jsonschema/v6"

	"github.com/aerialbox/aerial/hwtest/internal/rig"
)

const jsonType = "application/json"

// server is a box or a hub with its document. A route is a method and a path
// as the document writes it, such as "GET /api/jobs/{job}".
type server struct {
	t             *testing.T
	url, password string
	routes        map[string]*openapi3.Operation
	schemas       *jsonschema.Compiler
	// succeeded holds the routes of which a success has been checked.
	succeeded map[string]bool
}

func must(t *testing.T, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

// connect fetches the document, and has kin-openapi validate it.
func connect(t *testing.T, address, password string) *server {
	t.Helper()
	text, err := rig.Get(address + "/api/openapi.json")
	must(t, err)
	doc, err := openapi3.NewLoader().LoadFromData([]byte(text))
	must(t, err)
	must(t, doc.Validate(t.Context()))
	if !strings.HasPrefix(doc.OpenAPI, "3.1.") {
		t.Errorf("the document is OpenAPI %s", doc.OpenAPI)
	}
	s := &server{t, address, password, map[string]*openapi3.Operation{}, jsonschema.NewCompiler(), map[string]bool{}}
	for path, item := range doc.Paths.Map() {
		for method, op := range item.Operations() {
			s.routes[method+" "+path] = op
		}
	}
	whole, err := jsonschema.UnmarshalJSON(strings.NewReader(text))
	s.schemas.AssertFormat()
	must(t, err, s.schemas.AddResource("urn:aerial", whole))
	return s
}

// conforms checks JSON against the schema at a place within a route's operation.
func (s *server) conforms(route, place string, text []byte) {
	s.t.Helper()
	method, path, _ := strings.Cut(route, " ")
	schema, err := s.schemas.Compile(fmt.Sprintf("urn:aerial#/paths/%s/%s/%s/content/application~1json/schema",
		url.PathEscape(strings.ReplaceAll(path, "/", "~1")), strings.ToLower(method), place))
	must(s.t, err)
	value, err := jsonschema.UnmarshalJSON(bytes.NewReader(text))
	if err == nil {
		err = schema.Validate(value)
	}
	if err != nil {
		s.t.Errorf("%s, %s: %v\n%.500s", route, place, err, text)
	}
}

// try makes a request, and checks it and any answer against the document. The
// route may end in a query, and args fill its path.
func (s *server) try(password, route, body string, args ...string) (status int, answer []byte) {
	s.t.Helper()
	route, query, _ := strings.Cut(route, "?")
	op := s.routes[route]
	if op == nil {
		s.t.Fatalf("the document lacks %s", route)
	}
	values, err := url.ParseQuery(query)
	must(s.t, err)
	for name := range values {
		if op.Parameters.GetByInAndName("query", name) == nil {
			s.t.Errorf("%s: the document lacks the parameter %s", route, name)
		}
	}
	if body != "" && op.RequestBody == nil {
		s.t.Errorf("%s: the document lacks the body", route)
	} else if body != "" && hasSchema(op.RequestBody.Value.Content) {
		s.conforms(route, "requestBody", []byte(body))
	}
	method, path, _ := strings.Cut(route, " ")
	path = regexp.MustCompile(`\{\w+\}`).ReplaceAllStringFunc(path, func(string) (arg string) {
		arg, args = url.PathEscape(args[0]), args[1:]
		return arg
	})
	req, err := http.NewRequestWithContext(s.t.Context(), method, s.url+path+"?"+values.Encode(), strings.NewReader(body))
	must(s.t, err)
	if password != "" {
		req.SetBasicAuth("admin", password)
	}
	resp, err := (&http.Client{Timeout: rig.Patience}).Do(req)
	must(s.t, err)
	defer resp.Body.Close()
	return resp.StatusCode, s.check(route, resp)
}

// check returns the answer if it is JSON. Any other may be endless, and is not read.
func (s *server) check(route string, resp *http.Response) (answer []byte) {
	s.t.Helper()
	key, responses := strconv.Itoa(resp.StatusCode), s.routes[route].Responses
	if responses.Value(key) == nil && resp.StatusCode >= 400 {
		key = "default"
	}
	if responses.Value(key) == nil {
		s.t.Errorf("%s: the document lacks status %s", route, key)
		return nil
	}
	content := responses.Value(key).Value.Content
	mediaType, _, _ := mime.ParseMediaType(resp.Header.Get("Content-Type"))
	if content.Get(mediaType) == nil && resp.StatusCode != http.StatusNoContent {
		s.t.Errorf("%s: the document lacks %q for status %s", route, mediaType, resp.Status)
	}
	if mediaType == jsonType {
		var err error
		answer, err = io.ReadAll(resp.Body)
		must(s.t, err)
	}
	if hasSchema(content) {
		s.conforms(route, "responses/"+key, answer)
	}
	s.succeeded[route] = s.succeeded[route] || resp.StatusCode < 300
	return answer
}

func hasSchema(content openapi3.Content) bool {
	return content[jsonType] != nil && content[jsonType].Schema != nil
}

// do is try for a request that must succeed.
func (s *server) do(route, body string, args ...string) []byte {
	s.t.Helper()
	status, answer := s.try(s.password, route, body, args...)
	if status >= 300 {
		s.t.Errorf("%s: %d %s", route, status, answer)
	}
	return answer
}

// insist repeats a request until it succeeds.
func (s *server) insist(route, body string, args ...string) {
	s.t.Helper()
	rig.Eventually(s.t, route, func() error {
		if status, answer := s.try(s.password, route, body, args...); status >= 300 {
			return fmt.Errorf("%d %s", status, answer)
		}
		return nil
	})
}

// await repeats a GET until its answer matches pattern, and returns the last group.
func (s *server) await(pattern, route string, args ...string) (found string) {
	s.t.Helper()
	rig.Eventually(s.t, route+" to match "+pattern, func() error {
		_, answer := s.try(s.password, route, "", args...)
		match := regexp.MustCompile(pattern).FindSubmatch(answer)
		if match == nil {
			return fmt.Errorf("%.500s", answer)
		}
		found = string(match[len(match)-1])
		return nil
	})
	return found
}

// field returns the first string or number of that name in JSON.
func (s *server) field(name string, text []byte) string {
	s.t.Helper()
	match := regexp.MustCompile(`"` + name + `":"?([^",}]+)`).FindSubmatch(text)
	if match == nil {
		s.t.Fatalf("no %s in %.500s", name, text)
	}
	return string(match[1])
}

// getAll makes every GET whose path has no parameter. One that needs a query fails, in due form.
func (s *server) getAll() {
	for route := range s.routes {
		if strings.HasPrefix(route, "GET ") && !strings.Contains(route, "{") {
			s.try(s.password, route, "")
		}
	}
}

// checkSecurity asks without the password for all that is said to need it, and
// for every other GET.
func (s *server) checkSecurity() {
	for route, op := range s.routes {
		guarded := len(*op.Security) > 0
		if !guarded && !strings.HasPrefix(route, "GET ") {
			continue
		}
		if status, _ := s.try("", route, "", "0", "0"); guarded != (status == http.StatusUnauthorized) {
			s.t.Errorf("%s without the password: %d, but the document says %v", route, status, *op.Security)
		}
	}
}

// checkCoverage fails for a route whose reply is not described, and for one of
// JSON that has neither succeeded nor been excused.
func (s *server) checkCoverage(excused map[string]string) {
	checked := 0
	for route, op := range s.routes {
		switch ok := op.Responses.Value("200"); {
		case ok == nil || strings.HasPrefix(route, "HEAD "):
		case len(ok.Value.Content) == 0:
			s.t.Errorf("%s: its reply is not described; wrap its handler in web.Gives or web.Describe", route)
		case !hasSchema(ok.Value.Content):
		case s.succeeded[route]:
			checked++
		case excused[route] == "":
			s.t.Errorf("%s: no reply has been checked; call it in this test, or excuse it", route)
		}
	}
	for route := range excused {
		if s.routes[route] == nil || s.succeeded[route] {
			s.t.Errorf("%s needs no excuse", route)
		}
	}
	s.t.Logf("%s: %d routes; %d of JSON checked, %d excused", s.url, len(s.routes), checked, len(excused))
}
