package web

import (
	"cmp"
	"fmt"
	"net/http"
	"reflect"
	"regexp"
	"strconv"
	"strings"

	"github.com/google/jsonschema-go/jsonschema"

	"github.com/aerialbox/aerial/appliance/internal/web/access"
)

// These are the objects of OpenAPI 3.1.0, section 4.8, as far as they are used.
type (
	document struct {
		OpenAPI    string                          `json:"openapi"`
		Info       info                            `json:"info"`
		Paths      map[string]map[string]operation `json:"paths"`
		Components components                      `json:"components"`
	}
	info struct {
		Title   string `json:"title"`
		Version string `json:"version"`
	}
	components struct {
		Schemas         map[string]*jsonschema.Schema `json:"schemas"`
		SecuritySchemes map[string]securityScheme     `json:"securitySchemes"`
	}
	securityScheme struct {
		Type        string `json:"type"`
		Scheme      string `json:"scheme"`
		Description string `json:"description"`
	}
	operation struct {
		ID          string                `json:"operationId"`
		Summary     string                `json:"summary,omitempty"`
		Tags        []string              `json:"tags"`
		Parameters  []parameter           `json:"parameters,omitempty"`
		RequestBody *payload              `json:"requestBody,omitempty"`
		Responses   map[string]payload    `json:"responses"`
		Security    []map[string][]string `json:"security"`
	}
	parameter struct {
		Name     string             `json:"name"`
		In       string             `json:"in"`
		Required bool               `json:"required,omitempty"`
		Schema   *jsonschema.Schema `json:"schema"`
	}
	// payload is a Request Body Object or a Response Object.
	payload struct {
		Description string               `json:"description,omitempty"`
		Content     map[string]mediaType `json:"content,omitempty"`
	}
	mediaType struct {
		Schema *jsonschema.Schema `json:"schema,omitempty"`
	}
)

const jsonType = "application/json"

// sessionDoc describes access.Guard.Session.
func sessionDoc() Doc {
	return Doc{Summary: "A browser's session: look, sign in, sign out", Methods: "GET POST DELETE",
		In: reflect.TypeFor[access.SignIn](), Out: reflect.TypeFor[access.SessionState]()}
}

// openAPI serves a description of the routes that are registered at the time.
func (s *Server) openAPI() http.Handler {
	return Describe(Get(func(*http.Request) (document, error) {
		s.mu.Lock()
		routes := s.routes // install replaces the slice, and never changes it
		s.mu.Unlock()
		return describeAll(s.site.Product, routes)
	}), Doc{Summary: "This document", Out: reflect.TypeFor[map[string]any]()})
}

func describeAll(title string, routes []route) (document, error) {
	failure, err := schemaOf(reflect.TypeFor[errorReply](), false)
	if err != nil {
		return document{}, err
	}
	d := document{OpenAPI: "3.1.0", Info: info{title, "1"}, Paths: map[string]map[string]operation{}, Components: components{
		Schemas: map[string]*jsonschema.Schema{"Error": failure},
		SecuritySchemes: map[string]securityScheme{
			"password": {"http", "basic", "The password, under any user name. The cookie from POST /api/session does as well."},
		},
	}}
	for _, r := range routes {
		if r.doc.Hidden {
			continue
		}
		if r.doc.Site {
			d.Components.SecuritySchemes["siteBasic"] = securityScheme{"http", "basic", "A site's name and password."}
			d.Components.SecuritySchemes["siteDigest"] = securityScheme{"http", "digest", "A site's name and password."}
		}
		method, path := template(r.pattern)
		if d.Paths[path] == nil {
			d.Paths[path] = map[string]operation{}
		}
		for method := range strings.FieldsSeq(strings.ToLower(cmp.Or(method, r.doc.Methods, http.MethodGet))) {
			if d.Paths[path][method], err = r.operation(method, path); err != nil {
				return d, fmt.Errorf("describing %s: %w", r.pattern, err)
			}
		}
	}
	return d, nil
}

// template turns a pattern of http.ServeMux into a path of OpenAPI, which has
// no way to say that the last parameter may hold slashes.
func template(pattern string) (method, path string) {
	slash := strings.IndexByte(pattern, '/')
	method, path = strings.TrimSpace(pattern[:slash]), pattern[slash:]
	if strings.HasSuffix(path, "/") {
		path += "{path}"
	}
	return method, strings.NewReplacer("{$}", "", "...}", "}").Replace(path)
}

func (r route) operation(method, path string) (operation, error) {
	doc, text := r.doc, &jsonschema.Schema{Type: "string"}
	op := operation{
		ID:      method + strings.NewReplacer("/", "_", ".", "_", "-", "_", "{", "", "}", "").Replace(path),
		Summary: doc.Summary, Tags: []string{r.by.owner}, Security: []map[string][]string{},
	}
	for _, name := range regexp.MustCompile(`\{(\w+)\}`).FindAllStringSubmatch(path, -1) {
		op.Parameters = append(op.Parameters, parameter{name[1], "path", true, text})
	}
	for name := range strings.FieldsSeq(doc.Query) {
		op.Parameters = append(op.Parameters, parameter{name, "query", false, text})
	}
	body, err := content(doc.Takes, doc.In, true)
	if err != nil {
		return op, err
	}
	if len(body) > 0 && (method == "post" || method == "put" || method == "patch") {
		op.RequestBody = &payload{Content: body}
	}
	reply, err := content(doc.Gives, doc.Out, false)
	op.Responses = r.failures()
	switch method {
	case "head":
		op.Responses["200"] = payload{Description: "Success."}
	case "options":
		op.Responses["204"] = payload{Description: "Success."}
	default:
		op.Responses[strconv.Itoa(cmp.Or(doc.Status, http.StatusOK))] = payload{"Success.", reply}
	}
	if doc.Empty != "" {
		op.Responses["204"] = payload{Description: doc.Empty}
	}
	if r.guarded {
		op.Security = []map[string][]string{{"password": {}}}
	} else if doc.Site {
		op.Security = []map[string][]string{{"siteBasic": {}}, {"siteDigest": {}}}
	}
	return op, err
}

func (r route) failures() map[string]payload {
	refusal := map[string]mediaType{jsonType: {&jsonschema.Schema{Ref: "#/components/schemas/Error"}}}
	// A handler of another protocol refuses in that protocol's way.
	failures := map[string]payload{"default": {"A failure.", map[string]mediaType{"*/*": {}}}}
	if r.doc.Out != nil {
		failures["default"] = payload{"A failure, with its cause and remedy.", refusal}
	}
	if r.guarded {
		failures["401"] = payload{"The password is missing or wrong.", refusal}
		failures["403"] = payload{"The request comes from another site's page, or names an unknown host.", refusal}
		failures["429"] = payload{"Too many wrong passwords: see Retry-After.", refusal}
	}
	return failures
}

// content lists the media types of a request or a reply, and JSON if t is not nil.
func content(mediaTypes string, t reflect.Type, request bool) (map[string]mediaType, error) {
	all := map[string]mediaType{}
	for name := range strings.FieldsSeq(mediaTypes) {
		all[name] = mediaType{}
	}
	if t == nil || request && t == reflect.TypeFor[struct{}]() {
		return all, nil
	}
	schema, err := schemaOf(t, request)
	all[jsonType] = mediaType{schema}
	return all, err
}
