// Package openapi checks /api/openapi.json of a running demo box and its hub:
// that it is OpenAPI, and that what they answer is what it says.
package openapi
