package mediaselector

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func idOf(body string) string {
	return readError(&http.Response{StatusCode: http.StatusForbidden, Body: io.NopCloser(strings.NewReader(body))}).ID
}

func TestIDIsFoundAfterAnyDisclaimer(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		id := rapid.StringMatching(`[a-z]{1,30}`).Draw(t, "id")
		disclaimer, _ := json.Marshal(rapid.String().Draw(t, "text") + `"result": "decoy"`)
		comma := rapid.SampledFrom([]string{",", "\n", ",\r\n"}).Draw(t, "comma")
		if got := idOf(fmt.Sprintf(`{"disclaimer":%s%s"result":%q}`, disclaimer, comma, id)); got != id {
			t.Fatalf("got %q", got)
		}
	})
}

func TestLifetimeIsMaxAgeLessAge(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		maxAge, age := rapid.IntRange(0, 1e6).Draw(t, "max-age"), rapid.IntRange(0, 1e6).Draw(t, "age")
		directives := rapid.Permutation([]string{"private", "s-maxage=7", fmt.Sprint("max-age=", maxAge)}).Draw(t, "order")
		got := lifetime(http.Header{"Cache-Control": directives, "Age": {fmt.Sprint(age)}})
		if got != time.Duration(max(0, maxAge-age))*time.Second {
			t.Fatalf("got %v", got)
		}
	})
}

func FuzzResponse(f *testing.F) {
	f.Add(`<a><error id="x"/></a>`)
	f.Add(`{"result": "x"}`)
	f.Add(`max-age=99999999999999999999`)
	f.Fuzz(func(t *testing.T, text string) {
		if id := idOf(text); id != "" && !validID.MatchString(id) {
			t.Fatalf("id %q", id)
		}
		if d := lifetime(http.Header{"Cache-Control": {text}, "Age": {text}}); d < 0 {
			t.Fatalf("lifetime %v", d)
		}
	})
}
