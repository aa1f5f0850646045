<?xml version="1.0" encoding="UTF-8"?>
<testsuites name="sweep" tests="5" skipped="0" failures="0" errors="0">
    <testsuite name="expectations" tests="1" skipped="0" errors="0" failures="0">
        <testcase name="twice &gt; previous.twice"/>
    </testsuite>
    <testsuite name="runs" tests="4" skipped="0" errors="0" failures="0">
        <testcase name="x=2/seed-1" time="0.200"/>
        <testcase name="x=2/seed-2" time="0.200"/>
        <testcase name="x=5/seed-1" time="0.200"/>
        <testcase name="x=5/seed-2" time="0.200"/>
    </testsuite>
</testsuites>
