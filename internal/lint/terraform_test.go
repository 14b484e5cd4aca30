package lint_test

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/lint"
)

const member = "resource \"google_project_iam_member\" \"a\" {\n  role = WHAT\n}"

func TestTerraform(t *testing.T) {
	// differing makes a pair of one text, with one thing or another in the place of WHAT.
	differing := func(name, file, want, text, caught, near string) pair {
		with := func(what string) project { return sound.add(file, strings.ReplaceAll(text, "WHAT", what)) }
		return pair{name, file + ":" + want, with(caught), with(near)}
	}
	const (
		encoded  = "resource \"aws_iam_policy\" \"a\" {\n  policy = jsonencode({\n    Statement = [{\n      Resource = \"*\"\n      WHAT\n    }]\n  })\n}"
		heredoc  = "resource \"aws_iam_policy\" \"a\" {\n  policy = <<-END\n    {\"Statement\": {\"Resource\": \"${var.arn}\", \"Action\": WHAT}}\n  END\n}"
		document = "data \"aws_iam_policy_document\" \"a\" {\n  statement {\n    actions = [WHAT]\n  }\n}"
		asJSON   = "{\"resource\": {\"google_project_iam_member\": {\"a\": [{\n\"//\": \"roles/owner\",\n\"role\": WHAT}]}},\n\"locals\": {\"r\": \"roles/editor\"}}"
		looped   = "locals {\n  roles = {\n    wide = [\"roles/owner\", local.roles.wide]\n    slim = [\"roles/run.invoker\"]\n  }\n}\n" +
			"resource \"google_project_iam_member\" \"a\" {\n  for_each = toset(WHAT)\n  role = each.value\n}"
	)
	try(t,
		differing("basic role", "main.tf", "2 broad-role basic role roles/editor", member, `"roles/editor"`, `"roles/bigquery.dataEditor"`),
		differing("admin role", "infra/iam.tf", "2 broad-role admin role", member, `"roles/iam.securityAdmin"`, `"roles/iam.securityReviewer"`),
		differing("a default", "main.tf", "1 broad-role roles/owner", "variable \"r\" { default = \"roles/owner\" }\n"+member, `var.x ? var.r : "r"`, `var.r == "roles/owner" ? "a" : "b"`),
		differing("a loop", "main.tf", "3 broad-role roles/owner", looped, "local.roles.wide", `local.roles["slim"]`),
		differing("a module", "main.tf", "1 broad-role module.m", `module "m" { WHAT }`, `bindings = { "roles/owner" = [] }`, `description = "roles/owner"`),
		differing("everyone", "main.tf", "1 broad-role allUsers", `resource "google_storage_bucket_iam_binding" "a" { members = [WHAT] }`, `"allUsers"`, `"group:allUsers@example.com"`),
		differing("a managed policy", "main.tf", "1 broad-role AdministratorAccess", `resource "aws_iam_role" "a" { WHAT = "arn:${var.p}:iam::aws:policy/AdministratorAccess" }`, "policy_arn", "permissions_boundary"),
		differing("one by its name", "main.tf", "1 broad-role AdministratorAccess", `data "aws_iam_policy" "a" { name = "WHAT" }`, "AdministratorAccess", "AmazonS3ReadOnlyAccess"),
		differing("an effect that may allow", "main.tf", `5 broad-role "*"`, encoded, `Action = "*", Effect = var.off ? "Deny" : "Allow"`, `Action = "*", Effect = "Deny"`),
		differing("every action", "main.tf", `5 broad-role "*"`, encoded, `Action = "*", Effect = "Allow"`, `Action = "*", Effect = "Deny"`),
		differing("all but some", "main.tf", "5 broad-role NotAction", encoded, `"NotAction": "iam:Get"`, `"Action": "iam:Get"`),
		differing("a heredoc", "main.tf", `2 broad-role "s3:*"`, heredoc, `["s3:*"]`, `["s3:Get*"]`),
		differing("a document", "main.tf", `3 broad-role "*"`, document, `"*"`, `"s3:GetObject"`),
		differing("JSON", "main.tf.json", "3 broad-role roles/viewer", asJSON, `"roles/viewer"`, `"roles/run.viewer"`),
		differing("a template in JSON", "main.tf.json", "4 broad-role roles/editor", asJSON, `"${local.r}"`, `"local.r"`),
		differing("syntax", "main.tf", "2 terraform-error", member, `= 1`, "1"),
		differing("nesting", "main.tf", "1 terraform-error too deeply", member, strings.Repeat("(", 900_000), "((1))"),
		differing("a waiver", "main.tf", "2 broad-role", member, `"roles/viewer" // so`, `"roles/viewer" // behalf:waive broad-role it audits the project`),
		differing("a waiver in JSON", "main.tf.json", "3 broad-role", strings.Replace(strings.Replace(asJSON, "WHAT", `"roles/viewer"`, 1), "roles/owner", "WHAT", 1), "so", "behalf:waive broad-role it audits"),
		pair{"a module that was fetched", "modules/a.tf:2 broad-role", sound.add("modules/a.tf", member).edit("modules/a.tf", "WHAT", `"roles/owner"`),
			sound.add(".terraform/a.tf", member).edit(".terraform/a.tf", "WHAT", `"roles/owner"`)},
	)
}

func TestTerraformElsewhere(t *testing.T) {
	t.Parallel()
	dir, infra := sound.save(t), project{"a.tf": strings.Replace(member, "WHAT", `"roles/owner"`, 1)}.save(t)
	expect(t, infra, run(t, dir, lint.Options{Terraform: []string{infra, filepath.Join(infra, "a.tf")}}).Findings, "a.tf:2 broad-role")

	review, err := config.LoadForReview(filepath.Join(dir, "behalf.yaml"))
	check(t, err)
	for _, path := range []string{dir, filepath.Join(dir, "none")} {
		if _, err := lint.Run(t.Context(), review, lint.Options{Terraform: []string{path}}); err == nil {
			t.Errorf("%s passes for Terraform", path)
		}
	}
}
