package webradio

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"
)

// Client makes requests for one site. It is safe for concurrent use.
type Client struct {
	URL  string       // where to POST
	Host string       // the site's name, as the server knows it
	HTTP *http.Client // nil means http.DefaultClient
}

// StatusError is an HTTP answer other than 200, such as a refused password.
type StatusError struct {
	Code int
}

// Error names the status.
func (e *StatusError) Error() string {
	return fmt.Sprintf("HTTP %d %s", e.Code, http.StatusText(e.Code))
}

// Stations makes the send_stations request. See [ErrBadLine].
func (c *Client) Stations(ctx context.Context) ([]Station, error) {
	response, err := c.Do(ctx, requestStations, "")
	if err != nil {
		return nil, err
	}
	return ParseStations(response)
}

// Queue makes the send_queue request. See [ErrBadLine].
func (c *Client) Queue(ctx context.Context) ([]Job, error) {
	response, err := c.Do(ctx, requestQueue, "")
	if err != nil {
		return nil, err
	}
	return ParseQueue(response)
}

// Update makes the queue_update request. The grammar has no empty list, so
// with no updates nothing is sent.
func (c *Client) Update(ctx context.Context, updates []Update) error {
	if len(updates) == 0 {
		return nil
	}
	pairs := make([]string, len(updates))
	for i, u := range updates {
		pairs[i] = u.String()
	}
	return c.tell(ctx, requestUpdate, strings.Join(pairs, ":"))
}

// Receivers tells the server how many receivers the site has.
func (c *Client) Receivers(ctx context.Context, n int) error {
	return c.tell(ctx, requestReceivers, strconv.Itoa(n))
}

// NextCheck tells the server when the site will next ask for its queue.
func (c *Client) NextCheck(ctx context.Context, t time.Time) error {
	return c.tell(ctx, requestNextCheck, formatTime(t))
}

func (c *Client) tell(ctx context.Context, request, data string) error {
	response, err := c.Do(ctx, request, data)
	if err != nil {
		return err
	}
	if !strings.EqualFold(strings.TrimSpace(response), responseOK) {
		return fmt.Errorf("%s: the server answered %.80q, not OK", request, response)
	}
	return nil
}

// Do makes any request, extensions included (section 4.3), and returns the
// response. Empty data is left out. An error-response comes back as an
// [*Error], and an HTTP failure as a [*StatusError].
func (c *Client) Do(ctx context.Context, request, data string) (string, error) {
	response, err := c.post(ctx, request, data)
	if err != nil {
		return "", fmt.Errorf("%s: %w", request, err)
	}
	return response, nil
}

func (c *Client) post(ctx context.Context, request, data string) (string, error) {
	form := url.Values{"HOST": {c.Host}, "VERSION": {version}, "REQUEST": {request}}
	if data != "" {
		form.Set("DATA", data)
	}
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, c.URL, strings.NewReader(form.Encode()))
	if err != nil {
		return "", err
	}
	req.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	resp, err := cmp.Or(c.HTTP, http.DefaultClient).Do(req)
	if err != nil {
		return "", err
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(io.LimitReader(resp.Body, MaxResponse+1))
	switch {
	case resp.StatusCode != http.StatusOK:
		return "", &StatusError{resp.StatusCode}
	case err != nil:
		return "", err
	case len(body) > MaxResponse:
		return "", fmt.Errorf("the response is longer than %d bytes", MaxResponse)
	}
	text := decodeText(string(body))
	if message, ok := errorResponse(request, text); ok {
		return "", &Error{message}
	}
	return text, nil
}

func errorResponse(request, text string) (message string, ok bool) {
	if len(text) < len(errorPrefix) || !strings.EqualFold(text[:len(errorPrefix)], errorPrefix) {
		return "", false
	}
	// A station may be called "Error"; its frequency follows with no space.
	rest := text[len(errorPrefix):]
	if request == requestStations && !strings.HasPrefix(rest, " ") {
		if stations, _ := ParseStations(text); len(stations) > 0 {
			return "", false
		}
	}
	return strings.TrimSpace(oneLine(rest)), true
}
